# A scheme, as what it changes in run.yml: the bridge El Libertador is closed for works.
closed_links: [23739]

# A second lane each way on Avenida Cuatro Esquinas.
link_changes:
  - links: [23741]
    scale: {capacity: 2}

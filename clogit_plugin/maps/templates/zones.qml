<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <renderer-v2 type="RuleRenderer" symbollevels="0">
    <rules key="root">
      {% for text in notes %}
      <rule key="note{{ loop.index0 }}" label="{{ text }}" filter="FALSE"/>
      {% endfor %}
      {% for shade in shades %}
      <rule key="rule{{ loop.index0 }}" label="{{ shade.label }}" filter="by_origin {{ '<' if loop.first else '>' }} 0" symbol="{{ loop.index0 }}"/>
      {% endfor %}
      {% for diameter, label in circles %}
      <rule key="size{{ loop.index0 }}" label="{{ label }}" filter="FALSE" symbol="{{ shades|length + loop.index0 }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for shade in shades %}
      <symbol name="{{ loop.index0 }}" type="marker" alpha="0.75" clip_to_extent="1">
        <layer class="SimpleMarker" enabled="1" pass="0">
          <Option type="Map">
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="{{ shade.colour }}"/>
            <Option name="outline_style" type="QString" value="no"/>
            <Option name="size" type="QString" value="3"/>
            <Option name="size_unit" type="QString" value="MM"/>
          </Option>
          <data_defined_properties>
            <Option type="Map">
              <Option name="type" type="QString" value="collection"/>
              <Option name="properties" type="Map">
                <Option name="size" type="Map">
                  <Option name="active" type="bool" value="true"/>
                  <Option name="type" type="int" value="3"/>
                  <Option name="expression" type="QString" value="{{ size }}"/>
                </Option>
              </Option>
            </Option>
          </data_defined_properties>
        </layer>
      </symbol>
      {% endfor %}
      {% for diameter, label in circles %}
      <symbol name="{{ shades|length + loop.index0 }}" type="marker" alpha="0.75" clip_to_extent="1">
        <layer class="SimpleMarker" enabled="1" pass="0">
          <Option type="Map">
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="{{ sample_colour }}"/>
            <Option name="outline_style" type="QString" value="no"/>
            <Option name="size" type="QString" value="{{ diameter }}"/>
            <Option name="size_unit" type="QString" value="MM"/>
          </Option>
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
  <layerGeometryType>0</layerGeometryType>
</qgis>

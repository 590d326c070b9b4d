<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <renderer-v2 type="categorizedSymbol" attr="band" symbollevels="0">
    <categories>
      {% for shade in shades %}
      <category value="{{ shade.label }}" label="{{ shade.label }}" symbol="{{ loop.index0 }}" render="true"/>
      {% endfor %}
      {# No site has these values: they are the legend of the sizes. #}
      {% for label in sizes %}
      <category value="{{ label }}" label="{{ label }}" symbol="{{ shades|length + loop.index0 }}" render="true"/>
      {% endfor %}
    </categories>
    <symbols>
      {% for shade in shades %}
      <symbol name="{{ loop.index0 }}" type="marker" alpha="1" clip_to_extent="1">
        <layer class="SimpleMarker" enabled="1" pass="0">
          <Option type="Map">
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="{{ shade.colour }}"/>
            <Option name="outline_color" type="QString" value="#3d4652"/>
            <Option name="size" type="QString" value="3"/>
            <Option name="size_unit" type="QString" value="MM"/>
          </Option>
          <data_defined_properties>
            <Option type="Map">
              <Option name="type" type="QString" value="collection"/>
              <Option name="properties" type="Map">
                <Option name="size" type="Map">
                  <Option name="active" type="bool" value="true"/>
                  <Option name="type" type="int" value="2"/>
                  <Option name="field" type="QString" value="size_mm"/>
                </Option>
                <Option name="offset" type="Map">
                  <Option name="active" type="bool" value="true"/>
                  <Option name="type" type="int" value="3"/>
                  <Option name="expression" type="QString" value="{{ offset }}"/>
                </Option>
              </Option>
            </Option>
          </data_defined_properties>
        </layer>
      </symbol>
      {% endfor %}
      {% for diameter in sizes.values() %}
      <symbol name="{{ shades|length + loop.index0 }}" type="marker" alpha="1" clip_to_extent="1">
        <layer class="SimpleMarker" enabled="1" pass="0">
          <Option type="Map">
            <Option name="name" type="QString" value="circle"/>
            <Option name="color" type="QString" value="#ffffff"/>
            <Option name="outline_color" type="QString" value="#3d4652"/>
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

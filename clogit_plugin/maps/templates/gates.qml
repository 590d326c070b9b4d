<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="1">
  <renderer-v2 type="RuleRenderer" symbollevels="0">
    <rules key="root">
      {% for text in notes %}
      <rule key="note{{ loop.index0 }}" label="{{ text }}" filter="FALSE"/>
      {% endfor %}
      {% for mark in marks %}
      <rule key="rule{{ loop.index0 }}" label="{{ mark.label }}" filter="{{ mark.condition }}" symbol="{{ loop.index0 }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for mark in marks %}
      <symbol name="{{ loop.index0 }}" type="marker" alpha="0.85" clip_to_extent="1">
        <layer class="SimpleMarker" enabled="1" pass="0">
          <Option type="Map">
            <Option name="name" type="QString" value="{{ mark.shape }}"/>
            <Option name="angle" type="QString" value="{{ mark.angle }}"/>
            <Option name="color" type="QString" value="{{ mark.colour }}"/>
            <Option name="outline_color" type="QString" value="#3d4652"/>
            <Option name="size" type="QString" value="{{ mark.legend_mm }}"/>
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
    </symbols>
  </renderer-v2>
  <labeling type="simple">
    <settings>
      <text-style fieldName="concat(gate_id, if(way = 'two-way', '', ' ' || way))" isExpression="1" fontSize="8" fontSizeUnit="Point" textColor="30,30,30,255" textOpacity="1">
        <text-buffer bufferDraw="1" bufferSize="0.7" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="1"/>
      </text-style>
      <placement placement="6" offsetType="1" dist="0.3" distUnits="MM"/>
      <rendering drawLabels="1"/>
    </settings>
  </labeling>
  <layerGeometryType>0</layerGeometryType>
</qgis>

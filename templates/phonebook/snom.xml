<?xml version="1.0" encoding="UTF-8"?>
<tbook e="2" version="2.0">
  {%- for entry in entries %}
  {%- let (first, last) = entry.name_parts() %}
  <contact fav="false" vip="false" blocked="false">
    <first_name>{{ first }}</first_name>
    <last_name>{{ last }}</last_name>
    {%- if let Some(email) = entry.email %}
    <email>{{ email }}</email>
    {%- endif %}
    <numbers>
      {%- for number in entry.numbers %}
      <number no="{{ number.dial }}" type="
        {%- match number.line -%}
        {%- when Line::Mobile -%} mobile
        {%- when Line::Home -%} home
        {%- when Line::Work -%} {% if number.is_sip %}sip{% else %}business{% endif %}
        {%- endmatch %}" outgoing_id="0"/>
      {%- endfor %}
    </numbers>
  </contact>
  {%- endfor %}
</tbook>

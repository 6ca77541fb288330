<?xml version="1.0" encoding="UTF-8"?>
<FanvilIPPhoneDirectory>
  <Title>{{ title }}</Title>
  {%- for entry in entries %}
  <DirectoryEntry>
    <Name>{{ entry.name() }}</Name>
    <Telephone>{{ entry.main.dial }}</Telephone>
    {%- if let Some(number) = entry.mobile() %}
    <Mobile>{{ number }}</Mobile>
    {%- endif %}
    {%- if let Some(number) = entry.other() %}
    <Other>{{ number }}</Other>
    {%- endif %}
  </DirectoryEntry>
  {%- endfor %}
</FanvilIPPhoneDirectory>

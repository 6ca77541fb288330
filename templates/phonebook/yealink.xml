<?xml version="1.0" encoding="UTF-8"?>
<YealinkIPPhoneDirectory>
  <Title>{{ title }}</Title>
  {%- for entry in entries %}
  <DirectoryEntry>
    <Name>{{ entry.name() }}</Name>
    {%- for number in entry.numbers %}
    <Telephone>{{ number.dial }}</Telephone>
    {%- endfor %}
  </DirectoryEntry>
  {%- endfor %}
</YealinkIPPhoneDirectory>

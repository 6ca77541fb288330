<?xml version="1.0" encoding="UTF-8"?>
<CiscoIPPhoneDirectory>
  <Title>{{ title }}</Title>
  {%- if pages > 1 %}
  <Prompt>Page {{ page }} of {{ pages }}</Prompt>
  {#- These keys replace the phone's own. Cisco's schema puts them before the entries. #}
  <SoftKeyItem><Name>Dial</Name><Position>1</Position><URL>SoftKey:Dial</URL></SoftKeyItem>
  {%- if page > 1 %}
  <SoftKeyItem><Name>Previous</Name><Position>2</Position><URL>{{ url }}?page={{ page - 1 }}</URL></SoftKeyItem>
  {%- endif %}
  {%- if page < pages %}
  <SoftKeyItem><Name>Next</Name><Position>3</Position><URL>{{ url }}?page={{ page + 1 }}</URL></SoftKeyItem>
  {%- endif %}
  <SoftKeyItem><Name>Exit</Name><Position>4</Position><URL>SoftKey:Exit</URL></SoftKeyItem>
  {%- endif %}
  {%- for entry in entries %}
  <DirectoryEntry><Name>{{ entry.name() }}</Name><Telephone>{{ entry.main.dial }}</Telephone></DirectoryEntry>
  {%- endfor %}
</CiscoIPPhoneDirectory>

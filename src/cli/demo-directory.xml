<?xml version="1.0" encoding="UTF-8"?>
<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:c="urn:rosterpub:contact:1">
  <list name="front-desk">
    <display-name>Front desk</display-name>
    <entry uri="sip:2000@example.com">
      <display-name>Reception</display-name>
      <c:address uri="tel:+442079460000" label="work"/>
    </entry>
    <entry uri="sip:2001@example.com">
      <display-name>Imogen Achebe</display-name>
      <c:address uri="mailto:imogen@example.com"/>
    </entry>
  </list>
  <list name="sales">
    <display-name>Sales</display-name>
    <entry uri="sip:2101@example.com">
      <display-name>Greta Berg</display-name>
      <c:address uri="tel:+442079460101" label="work"/>
      <c:address uri="tel:+447700900101" label="mobile"/>
    </entry>
    <entry uri="sip:2102@example.com">
      <display-name>Jonas Müller</display-name>
      <c:address uri="tel:+442079460102" label="work"/>
    </entry>
    <entry uri="sip:2103@example.com">
      <display-name>Noor Haddad</display-name>
      <c:address uri="tel:+447700900103" label="mobile"/>
    </entry>
  </list>
  <list name="workshop">
    <display-name>Workshop</display-name>
    <entry uri="sip:2201@example.com">
      <display-name>Tomás Ferreira</display-name>
    </entry>
    <entry uri="sip:2202@example.com">
      <display-name>Yuki Tanabe</display-name>
      <c:address uri="mailto:yuki@example.com"/>
    </entry>
  </list>
</resource-lists>

<?xml version="1.0" encoding="UTF-8"?>
<!-- Sends a reliable 183 (RFC 3262), then answers an UPDATE before and after the 200 (RFC 3311). -->
<scenario name="prack_update_callee">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Supported:" regexp="100rel" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Via:" regexp=".+" check_it="true" assign_to="via"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *1 INVITE" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 183 Session Progress
      [last_Via:]
      [last_From:]
      [last_To:];tag=early
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE
      Require: 100rel
      RSeq: 4711
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=sendrecv
    ]]>
  </send>

  <recv request="PRACK">
    <action>
      <ereg search_in="hdr" header="RAck:" regexp="^ *4711 1 INVITE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp="tag=early" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *2 PRACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <recv request="UPDATE">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *3 UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Contact:" regexp="sip:" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=sendonly" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=recvonly
    ]]>
  </send>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      Via: [$via]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      CSeq: 1 INVITE
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE
      Content-Length: 0
    ]]>
  </send>

  <recv request="ACK">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *1 ACK" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Content-Length:" regexp="^ *0" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <recv request="UPDATE">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *4 UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=sendrecv" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=sendrecv
    ]]>
  </send>

  <recv request="BYE"/>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <Reference variables="checked"/>
</scenario>

<?xml version="1.0" encoding="UTF-8"?>
<!-- Refuses the session interval with 422, and expects a new INVITE with its own (RFC 4028 §7.4). -->
<scenario name="interval_callee">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Supported:" regexp="timer" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="^ *1800" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 422 Session Interval Too Small
      [last_Via:]
      [last_From:]
      [last_To:];tag=refusal
      [last_Call-ID:]
      [last_CSeq:]
      Min-SE: 3600
      Content-Length: 0
    ]]>
  </send>

  <recv request="ACK">
    <action>
      <ereg search_in="hdr" header="To:" regexp="tag=refusal" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *1 ACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *2 INVITE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="^ *3600" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Min-SE:" regexp="^ *3600" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=session
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Require: timer
      Session-Expires: 3600;refresher=uac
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

  <recv request="ACK">
    <action>
      <ereg search_in="hdr" header="To:" regexp="tag=session" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *2 ACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>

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

<?xml version="1.0" encoding="UTF-8"?>
<!-- Asks for too short a session interval, then for the one in the 422, and refreshes (RFC 4028). -->
<scenario name="interval_caller">
  <send>
    <![CDATA[
      INVITE sip:service@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Supported: timer
      Session-Expires: 90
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

  <recv response="100" optional="true"/>
  <recv response="422">
    <action>
      <ereg search_in="hdr" header="Min-SE:" regexp="^ *120$" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      ACK sip:service@[remote_ip]:[remote_port] SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>

  <send>
    <![CDATA[
      INVITE sip:service@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>
      Call-ID: [call_id]
      CSeq: 2 INVITE
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Supported: timer
      Session-Expires: 120;refresher=uac
      Min-SE: 120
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

  <recv response="100" optional="true"/>
  <recv response="180"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Session-Expires:" regexp="^ *120;refresher=uac" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Require:" regexp="timer" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 ACK
      Content-Length: 0
    ]]>
  </send>

  <send>
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 UPDATE
      Contact: <sip:sipp@[local_ip]:[local_port]>
      Supported: timer
      Session-Expires: 120;refresher=uac
      Min-SE: 120
      Content-Length: 0
    ]]>
  </send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="3 UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="^ *120;refresher=uac" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 4 BYE
      Content-Length: 0
    ]]>
  </send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="4 BYE" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <Reference variables="checked"/>
</scenario>

<?xml version="1.0" encoding="UTF-8"?>
<!-- Takes a reliable 183 (RFC 3262), then offers by UPDATE before and after the 200 (RFC 3311). -->
<scenario name="prack_update_caller">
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
      Supported: 100rel
      Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE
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
  <recv response="183" rrs="true">
    <action>
      <ereg search_in="hdr" header="Require:" regexp="100rel" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="RSeq:" regexp="[0-9]+" check_it="true" assign_to="rseq"/>
      <ereg search_in="hdr" header="Allow:" regexp="UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=sendrecv" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      PRACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:sipp@[local_ip]>;tag=[pid]
      To: <sip:service@[remote_ip]:[remote_port]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 PRACK
      RAck: [$rseq] 1 INVITE
      Content-Length: 0
    ]]>
  </send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="2 PRACK" check_it="true" assign_to="checked"/>
    </action>
  </recv>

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
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=sendonly
    ]]>
  </send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="3 UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Contact:" regexp="sip:" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=recvonly" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="1 INVITE" check_it="true" assign_to="checked"/>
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
      CSeq: 1 ACK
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
      CSeq: 4 UPDATE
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

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="4 UPDATE" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=sendrecv" check_it="true" assign_to="checked"/>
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
      CSeq: 5 BYE
      Content-Length: 0
    ]]>
  </send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="5 BYE" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <Reference variables="checked"/>
</scenario>

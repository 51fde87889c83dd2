INVITE sip:bob@bob.test;transport=udp SIP/2.0
Via: SIP/2.0/UDP ann.test:5062;branch=z9hG4bK1;rport
From: "Reed, Ann" <sip:ann@ann.test>;tag=a
To: sip:bob@bob.test
Call-ID: c1@ann.test
CSeq: 1 INVITE
Max-Forwards: 70
Contact: <sips:ann:pw@[2001:db8::1]:5061;ob>;q=0.5;expires=60, tel:+1-555
Route: <sip:p.test;lr>
Record-Route: <sip:p.test;lr>
Allow: INVITE, BYE
Supported: timer
Require: 100rel
Proxy-Require: x
Accept: application/*;q=0.3
Accept-Encoding: gzip
Accept-Language: en-GB;q=1
Expires: 30
Priority: urgent
Subject: one
 two
Authorization: Digest username="ann", nc=00000001
Proxy-Authorization: Digest realm="p"
Content-Type: application/sdp
Content-Length: 154

v=0
o=- 7 1 IN IP4 192.0.2.2
s=-
c=IN IP4 192.0.2.2
t=0 0
m=audio 6000 RTP/AVP 0 8 96
a=rtpmap:96 telephone-event/8000
a=fmtp:96 0-15
a=ptime:20

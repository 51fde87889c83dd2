SIP/2.0 401 Who?
Via: SIP/2.0/UDP ann.test:5062;branch=z9hG4bK1;rport
From: "Reed, Ann" <sip:ann@ann.test>;tag=a
To: sip:bob@bob.test
Call-ID: c1@ann.test
Via: SIP/2.0/TLS [2001:db8::2];received=192.0.2.9;rport=9;maddr=m.test
CSeq: 2 REGISTER
WWW-Authenticate: Digest realm="b", nonce="n\"", qop="auth,auth-int"
Proxy-Authenticate: Digest realm=p
Authentication-Info: nextnonce="n"
Retry-After: 5 (a (b));duration=9
Warning: 399 bob.test "no"
Date: Sun, 09 Sep 2001 01:46:40 GMT
Timestamp: 1.5 0.25
Min-Expires: 60
Unsupported: x
Server: s/1 (c)
Error-Info: <http://e.test/>
Contact: *
Content-Length: 0


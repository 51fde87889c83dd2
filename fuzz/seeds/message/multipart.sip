MESSAGE tel:+15550100;ext=1 SIP/2.0
Via: SIP/2.0/UDP ann.test:5062;branch=z9hG4bK1;rport
From: "Reed, Ann" <sip:ann@ann.test>;tag=a
To: sip:bob@bob.test
Call-ID: c1@ann.test
CSeq: 3 MESSAGE
MIME-Version: 1.0
Alert-Info: <urn:alert:x>
Call-Info: <http://i.test/>;purpose=icon
Reply-To: <sip:r@ann.test>
In-Reply-To: a@b, c
Organization: O
User-Agent: u
Content-Language: en
Content-Encoding: identity
Content-Disposition: render;handling=optional
Content-Type: multipart/mixed;boundary="b"
Content-Length: 123

--b
Content-Type: application/sdp

v=0
--b
Content-Type: multipart/alternative;boundary=c

--c

hi
--c--
--b--

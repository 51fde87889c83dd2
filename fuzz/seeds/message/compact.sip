BYE sip:b SIP/2.0
v:SIP/2.0/TCP a
f:sip:a
t:sip:b
i:c
CSeq:1 BYE
l:2

hi
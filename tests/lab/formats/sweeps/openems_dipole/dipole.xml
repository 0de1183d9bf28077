<?xml version="1.0" encoding="UTF-8"?>
<!-- A dipole 140 mm long with a lumped port. `openEMS dipole.xml` (0.0.35) wrote port_ut1 and port_it1. -->
<openEMS>
 <FDTD NumberOfTimesteps="1200" endCriteria="1e-5" f_max="2e9">
  <Excitation Type="0" f0="1e9" fc="1e9"/>
  <BoundaryCond xmin="MUR" xmax="MUR" ymin="MUR" ymax="MUR" zmin="MUR" zmax="MUR"/>
 </FDTD>
 <ContinuousStructure CoordSystem="0">
  <Properties>
   <Metal Name="dipole"><Primitives>
     <Box Priority="10"><P1 X="0" Y="0" Z="-70"/><P2 X="0" Y="0" Z="-5"/></Box>
     <Box Priority="10"><P1 X="0" Y="0" Z="5"/><P2 X="0" Y="0" Z="70"/></Box>
   </Primitives></Metal>
   <LumpedElement Name="port_resist_1" Direction="2" Caps="1" R="50"><Primitives>
     <Box Priority="5"><P1 X="0" Y="0" Z="-5"/><P2 X="0" Y="0" Z="5"/></Box></Primitives></LumpedElement>
   <Excitation Name="port_excite_1" Type="0" Excite="0,0,-1"><Primitives>
     <Box Priority="5"><P1 X="0" Y="0" Z="-5"/><P2 X="0" Y="0" Z="5"/></Box></Primitives></Excitation>
   <ProbeBox Name="port_ut1" Type="0" Weight="-1"><Primitives>
     <Box Priority="5"><P1 X="0" Y="0" Z="-5"/><P2 X="0" Y="0" Z="5"/></Box></Primitives></ProbeBox>
   <ProbeBox Name="port_it1" Type="1" Weight="1" NormDir="2"><Primitives>
     <Box Priority="5"><P1 X="0" Y="0" Z="0"/><P2 X="0" Y="0" Z="0"/></Box></Primitives></ProbeBox>
  </Properties>
  <RectilinearGrid DeltaUnit="0.001" CoordSystem="0">
   <XLines>-150,-136,-122,-108,-94,-80,-66,-52,-38,-26,-17,-10,-5,0,5,10,17,26,38,52,66,80,94,108,122,136,150</XLines><YLines>-150,-136,-122,-108,-94,-80,-66,-52,-38,-26,-17,-10,-5,0,5,10,17,26,38,52,66,80,94,108,122,136,150</YLines><ZLines>-192,-178,-164,-150,-136,-122,-108,-96,-87,-80,-75,-70,-65,-60,-55,-50,-45,-40,-35,-30,-25,-20,-15,-10,-5,5,10,15,20,25,30,35,40,45,50,55,60,65,70,75,80,87,96,108,122,136,150,164,178,192</ZLines>
  </RectilinearGrid>
 </ContinuousStructure>
</openEMS>

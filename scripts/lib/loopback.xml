<?xml version="1.0" encoding="UTF-8"?>
<!-- Confines Fast DDS to the loopback interface, for the demo and the tests. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>4194304</receiveBufferSize>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>loopback</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Nodes that start together may miss each other's first five, and the next comes after 3 s. -->
      <builtin>
        <discovery_config>
          <initialAnnouncements><count>20</count><period><sec>0</sec><nanosec>150000000</nanosec></period></initialAnnouncements>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <!-- ENDPOINTS: setup.sh puts the writer's and the reader's profiles of config/fastdds.xml here. -->
</profiles>

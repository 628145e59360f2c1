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
  <!-- As in config/fastdds.xml, which this file replaces. -->
  <data_writer profile_name="pednav_writer" is_default_profile="true">
    <topic>
      <resourceLimitsQos>
        <max_samples>0</max_samples><max_instances>0</max_instances><max_samples_per_instance>0</max_samples_per_instance>
      </resourceLimitsQos>
    </topic>
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>100000000</nanosec></heartbeatPeriod>
    </times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
  <data_reader profile_name="pednav_reader" is_default_profile="true">
    <topic>
      <resourceLimitsQos>
        <max_samples>0</max_samples><max_instances>0</max_instances><max_samples_per_instance>0</max_samples_per_instance>
      </resourceLimitsQos>
    </topic>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
</profiles>

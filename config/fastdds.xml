<?xml version="1.0" encoding="UTF-8"?>
<!-- The launch files' settings for Fast DDS, unless FASTRTPS_DEFAULT_PROFILES_FILE names your own.
     Without them, an IMU on a lossy link never catches up after an outage. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <!-- What is sent again would go in datagrams of 64 kB, each lost whole with any of its 44 packets. -->
  <participant profile_name="pednav" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.max_message_size</name><value>1400</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
  <!-- A reader asks for at most 256 lost messages at each heartbeat, which usually comes every 3 s. -->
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
  <!-- Here and above: a queue would hold 5000 messages at most, whatever qos.depth says. -->
  <data_reader profile_name="pednav_reader" is_default_profile="true">
    <topic>
      <resourceLimitsQos>
        <max_samples>0</max_samples><max_instances>0</max_instances><max_samples_per_instance>0</max_samples_per_instance>
      </resourceLimitsQos>
    </topic>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_reader>
</profiles>

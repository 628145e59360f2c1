<?xml version="1.0" encoding="UTF-8"?>
<!-- The launch files' settings for Fast DDS, unless FASTRTPS_DEFAULT_PROFILES_FILE names your own.
     A reader asks for at most 256 lost messages at each heartbeat. With the usual one every 3 s,
     an IMU at 100 Hz never catches up after an outage. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="pednav" is_default_profile="true">
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>200000000</nanosec></heartbeatPeriod>
    </times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles>

<?xml version="1.0"?>
<!-- What the launch files share. Each includes this, with some of use_foot, use_pocket,
     use_body, use_hand and use_gnss set to 1. -->
<launch>
  <arg name="foot" default="" description="A recording to replay on foot/imu. With no recording or driver, something else publishes."/>
  <arg name="pocket" default="" description="One to replay on pocket/imu."/>
  <arg name="waist" default="" description="One to replay on waist/imu."/>
  <arg name="hand" default="" description="One to replay on hand/imu."/>
  <arg name="array" default="" description="One to replay on array/raw."/>
  <arg name="gnss" default="" description="One to replay on gnss/fix."/>
  <arg name="foot_driver" default="" description="The device on the foot: PROTOCOL:PORT[@BAUD], as in xsens:/dev/ttyUSB0 or text:udp:5555."/>
  <arg name="pocket_driver" default="" description="That in the pocket."/>
  <arg name="waist_driver" default="" description="That at the waist."/>
  <arg name="hand_driver" default="" description="That in the hand."/>
  <arg name="array_driver" default="" description="The magnetometer array, as in text:/dev/ttyACM0."/>
  <arg name="gnss_driver" default="" description="The GNSS receiver, as in nmea:/dev/ttyACM1@9600."/>
  <arg name="xbee_driver" default="" description="An XBee receiver in API mode 1 or 2, as in xbee2:/dev/ttyUSB1."/>
  <arg name="xbee_senders" default="" description="Its senders' addresses and sensors, as in 0001=foot,0002=array."/>
  <arg name="calibration" default="" description="The file from pednav calibrate."/>
  <let name="usual_place" value="hand"/>
  <let name="usual_place$(var hand)$(var hand_driver)" value="waist"/>
  <arg name="place" default="$(var usual_place)" description="Where the IMU of waist.launch.xml is: waist or hand."/>
  <let name="usual_sensor" value="array"/>
  <let name="usual_sensor$(var array)$(var array_driver)" value="hand"/>
  <arg name="sensor" default="$(var usual_sensor)" description="What measures the field: hand, which is one magnetometer with its IMU, or array."/>
  <arg name="map" default="" description="A magnetic map to be located on."/>
  <arg name="refine" default="false" description="Bring the map's file up to date wherever the place is sure."/>
  <arg name="use_guide" default="1" description="Whether to guide, where there is a map."/>
  <arg name="goal" default="" description="The name of a place to be guided to. guide/goal changes it."/>
  <arg name="format" default="" description="Flags for a text log that does not name its clock, columns or units."/>
  <arg name="rate" default="1.0" description="How many times faster than real time to replay."/>
  <arg name="loop" default="false" description="Replay for ever. Otherwise the launch ends with the recording."/>
  <arg name="track" default="" description="A file to write the track to."/>
  <arg name="record" default="" description="A bag to record sensors and results in: a new folder, or a .mcap file."/>
  <arg name="config" default="$(find-pkg-share pednav)/config/default.yaml" description="A parameter file."/>
  <arg name="foot_imu_topic" default="foot/imu" description="Where foot/imu is really published."/>
  <arg name="foot_mag_topic" default="foot/mag" description="Where foot/mag is really published."/>
  <arg name="pocket_imu_topic" default="pocket/imu" description="Where pocket/imu is really published."/>
  <arg name="pocket_mag_topic" default="pocket/mag" description="Where pocket/mag is really published."/>
  <arg name="body_imu_topic" default="$(var place)/imu" description="Where the imu topic of the waist or the hand is really published."/>
  <arg name="body_mag_topic" default="$(var place)/mag" description="Where the mag topic of the waist or the hand is really published."/>
  <arg name="body_pressure_topic" default="$(var place)/pressure" description="Where the pressure topic of the waist or the hand is really published."/>
  <arg name="hand_imu_topic" default="$(var sensor)/imu" description="Where hand/imu, or array/imu, is really published."/>
  <arg name="hand_mag_topic" default="$(var sensor)/mag" description="Where hand/mag is really published."/>
  <arg name="array_raw_topic" default="array/raw" description="Where array/raw is really published."/>
  <arg name="gnss_fix_topic" default="gnss/fix" description="Where gnss/fix is really published."/>
  <arg name="gnss_vel_topic" default="gnss/vel" description="Where gnss/vel is really published."/>
  <arg name="namespace" default="" description="A namespace for this wearer's nodes and topics."/>
  <arg name="frame_prefix" default="" description="Goes before the names of this wearer's frames."/>
  <arg name="reliable_sensors" default="false" description="Subscribe to the sensors reliably, as to pednav's drivers on another host."/>
  <arg name="respawn" default="false" description="Start a driver or a stage again when it has ended."/>
  <arg name="use_fusion" default="1" description="Whether to start fusion."/>
  <arg name="use_sim_time" default="false" description="Follow /clock, which a replay then publishes."/>

  <!-- With an empty argument, the second line of a pair overwrites the first. Unlike eval, this
       keeps a file's name from being run as Python. -->
  <let name="replaying" value="1"/>
  <let name="replaying$(var foot)$(var pocket)$(var waist)$(var hand)$(var array)$(var gnss)" value="0"/>
  <let name="writing" value="1"/>
  <let name="writing$(var track)" value="0"/>
  <let name="recording" value="1"/>
  <let name="recording$(var record)" value="0"/>
  <let name="reliable_sensors" value="true" if="$(var replaying)"/>
  <let name="driving_foot" value="1"/>
  <let name="driving_foot$(var foot_driver)" value="0"/>
  <let name="driving_pocket" value="1"/>
  <let name="driving_pocket$(var pocket_driver)" value="0"/>
  <let name="driving_waist" value="1"/>
  <let name="driving_waist$(var waist_driver)" value="0"/>
  <let name="driving_hand" value="1"/>
  <let name="driving_hand$(var hand_driver)" value="0"/>
  <let name="driving_array" value="1"/>
  <let name="driving_array$(var array_driver)" value="0"/>
  <let name="driving_gnss" value="1"/>
  <let name="driving_gnss$(var gnss_driver)" value="0"/>
  <let name="driving_xbee" value="1"/>
  <let name="driving_xbee$(var xbee_driver)" value="0"/>
  <!-- Our own drivers publish reliably. -->
  <let name="reliable_foot" value="$(var reliable_sensors)"/>
  <let name="reliable_foot" value="true" if="$(var driving_foot)"/>
  <let name="reliable_pocket" value="$(var reliable_sensors)"/>
  <let name="reliable_pocket" value="true" if="$(var driving_pocket)"/>
  <let name="reliable_waist" value="$(var reliable_sensors)"/>
  <let name="reliable_waist" value="true" if="$(var driving_waist)"/>
  <let name="reliable_hand" value="$(var reliable_sensors)"/>
  <let name="reliable_hand" value="true" if="$(var driving_hand)"/>
  <let name="reliable_array" value="$(var reliable_sensors)"/>
  <let name="reliable_array" value="true" if="$(var driving_array)"/>
  <let name="has_gnss" value="1"/>
  <let name="has_gnss$(var gnss)$(var gnss_driver)" value="0"/>
  <let name="use_gnss" value="1" if="$(var has_gnss)"/>
  <let name="has_foot" value="1"/>
  <let name="has_foot$(var foot)$(var foot_driver)" value="0"/>
  <let name="has_foot" value="0" unless="$(var use_hand)"/>
  <let name="use_foot" value="1" if="$(var has_foot)"/>
  <let name="reliable_body" value="$(var reliable_$(var place))"/>
  <let name="reliable_held" value="$(var reliable_$(var sensor))"/>
  <let name="gnss_is_used" value="true" if="$(var use_gnss)"/>
  <let name="gnss_is_used" value="false" unless="$(var use_gnss)"/>
  <let name="sources" value=""/>
  <let name="sources" value="foot/progress" if="$(var use_foot)"/>
  <let name="sources" value="$(var sources) pocket/progress" if="$(var use_pocket)"/>
  <let name="sources" value="$(var sources) $(var place)/progress" if="$(var use_body)"/>

  <!-- The matcher's strides are the foot's where there is one. An array gives none of its own then. -->
  <let name="use_map" value="$(var use_hand)"/>
  <let name="use_map$(var map)" value="0"/>
  <let name="map" value="" unless="$(var use_map)"/>
  <let name="strides" value="hand/stride"/>
  <let name="strides" value="foot/stride" if="$(var use_foot)"/>
  <let name="hand_ins" value="$(var use_hand)"/>
  <let name="array_ins" value="$(var use_hand)"/>
  <let name="array_ins" value="0" if="$(var use_foot)"/>
  <let name="is_array" value="0"/>
  <let name="is_$(var sensor)" value="1"/>
  <let name="phone" value="$(var use_hand)"/>
  <let name="phone" value="0" if="$(var is_array)"/>
  <let name="hand_ins" value="$(var array_ins)" if="$(var is_array)"/>
  <let name="sources" value="$(var sources) hand/progress" if="$(var hand_ins)"/>

  <!-- As with the command, the track of a foot alone is the foot's own. -->
  <let name="foot_alone" value="1"/>
  <let name="foot_alone" value="0" if="$(var use_pocket)"/>
  <let name="foot_alone" value="0" if="$(var use_gnss)"/>
  <let name="foot_alone" value="0" if="$(var use_body)"/>
  <let name="foot_alone" value="0" if="$(var use_hand)"/>

  <!-- A replay waits for every other node, so that none misses its start. -->
  <let name="guiding" value="0"/>
  <let name="guiding" value="$(var use_guide)" if="$(var use_map)"/>
  <let name="nodes" value=""/>
  <let name="nodes" value="$(var nodes) stance_detector foot_ins" if="$(var use_foot)"/>
  <let name="nodes" value="$(var nodes) pocket_ins" if="$(var use_pocket)"/>
  <let name="nodes" value="$(var nodes) body_ins" if="$(var use_body)"/>
  <let name="nodes" value="$(var nodes) hand_ins" if="$(var hand_ins)"/>
  <let name="nodes" value="$(var nodes) magnetic_field magnetic_matcher" if="$(var use_map)"/>
  <let name="nodes" value="$(var nodes) guide" if="$(var guiding)"/>
  <let name="nodes" value="$(var nodes) fusion" if="$(var use_fusion)"/>
  <let name="nodes" value="$(var nodes) track_writer" if="$(var writing)"/>
  <let name="nodes" value="$(var nodes) recorder" if="$(var recording)"/>

  <group>
    <set_env name="FASTRTPS_DEFAULT_PROFILES_FILE" value="$(env FASTRTPS_DEFAULT_PROFILES_FILE $(find-pkg-share pednav)/config/fastdds.xml)"/>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_remap from="foot/imu" to="$(var foot_imu_topic)"/>
    <set_remap from="foot/mag" to="$(var foot_mag_topic)"/>
    <set_remap from="pocket/imu" to="$(var pocket_imu_topic)"/>
    <set_remap from="pocket/mag" to="$(var pocket_mag_topic)"/>
    <set_remap from="$(var place)/imu" to="$(var body_imu_topic)" if="$(var use_body)"/>
    <set_remap from="$(var place)/mag" to="$(var body_mag_topic)" if="$(var use_body)"/>
    <set_remap from="hand/imu" to="$(var hand_imu_topic)" if="$(var phone)"/>
    <set_remap from="hand/mag" to="$(var hand_mag_topic)" if="$(var phone)"/>
    <set_remap from="array/imu" to="$(var hand_imu_topic)" if="$(var is_array)"/>
    <set_remap from="array/raw" to="$(var array_raw_topic)"/>
    <set_remap from="$(var place)/pressure" to="$(var body_pressure_topic)"/>
    <set_remap from="gnss/fix" to="$(var gnss_fix_topic)"/>
    <set_remap from="gnss/vel" to="$(var gnss_vel_topic)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>

    <node pkg="pednav" exec="driver" name="foot_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_foot)">
      <param name="device" value="$(var foot_driver)" type="str"/>
      <param name="sensor" value="foot"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="pocket_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_pocket)">
      <param name="device" value="$(var pocket_driver)" type="str"/>
      <param name="sensor" value="pocket"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="waist_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_waist)">
      <param name="device" value="$(var waist_driver)" type="str"/>
      <param name="sensor" value="waist"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="hand_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_hand)">
      <param name="device" value="$(var hand_driver)" type="str"/>
      <param name="sensor" value="hand"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="array_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_array)">
      <param name="device" value="$(var array_driver)" type="str"/>
      <param name="sensor" value="array"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="gnss_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_gnss)">
      <param name="device" value="$(var gnss_driver)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="driver" name="xbee_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var driving_xbee)">
      <param name="device" value="$(var xbee_driver)" type="str"/>
      <param name="senders" value="$(var xbee_senders)" type="str"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="replay" output="screen" on_exit="shutdown" if="$(var replaying)">
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="foot" value="$(var foot)" type="str"/>
      <param name="pocket" value="$(var pocket)" type="str"/>
      <param name="waist" value="$(var waist)" type="str"/>
      <param name="hand" value="$(var hand)" type="str"/>
      <param name="array" value="$(var array)" type="str"/>
      <param name="gnss" value="$(var gnss)" type="str"/>
      <param name="format" value="$(var format)" type="str"/>
      <param name="rate" value="$(var rate)"/>
      <param name="loop" value="$(var loop)"/>
      <param name="clock" value="$(var use_sim_time)"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="await_nodes" value="$(var nodes)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="stance_detector" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_foot)">
      <param name="qos.reliable_sensors" value="$(var reliable_foot)"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="foot_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_foot)">
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="pocket_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_pocket)">
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="qos.reliable_sensors" value="$(var reliable_pocket)"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="body_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_body)">
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="place" value="$(var place)"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="qos.reliable_sensors" value="$(var reliable_body)"/>
      <param from="$(var config)"/>
    </node>

    <group if="$(var hand_ins)">
      <set_remap from="hand/imu" to="$(var hand_imu_topic)" if="$(var is_array)"/>
      <node pkg="pednav" exec="body_ins" name="hand_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="place" value="hand"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param name="qos.reliable_sensors" value="$(var reliable_held)"/>
        <param from="$(var config)"/>
      </node>
    </group>

    <group if="$(var use_map)">
      <node pkg="pednav" exec="magnetic_field" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
        <param name="place" value="$(var sensor)"/>
        <param name="map" value="$(var map)" type="str"/>
        <param name="qos.reliable_sensors" value="$(var reliable_held)"/>
        <param from="$(var config)"/>
      </node>
      <node pkg="pednav" exec="magnetic_matcher" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
        <param name="map" value="$(var map)" type="str"/>
        <param name="strides" value="$(var strides)" type="str"/>
        <param name="refine" value="$(var refine)"/>
        <param from="$(var config)"/>
      </node>
      <node pkg="pednav" exec="guide" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_guide)">
        <param name="map" value="$(var map)" type="str"/>
        <param name="goal" value="$(var goal)" type="str"/>
        <param from="$(var config)"/>
      </node>
    </group>

    <group if="$(var use_fusion)">
      <!-- A fast replay multiplies every hiccup of the scheduler. -->
      <set_parameter name="max_delay" value="2.5" if="$(var replaying)"/>
      <node pkg="pednav" exec="fusion" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
        <param name="sources" value="$(var sources)" type="str"/>
        <param name="map" value="$(var map)" type="str"/>
        <param name="use_gnss" value="$(var gnss_is_used)"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param name="qos.reliable_sensors" value="$(var reliable_sensors)"/>
        <param from="$(var config)"/>
      </node>
    </group>

    <group if="$(var writing)">
      <set_remap from="track" to="foot/odom" if="$(var foot_alone)"/>
      <node pkg="pednav" exec="track_writer" output="screen" on_exit="shutdown">
        <param name="file" value="$(var track)" type="str"/>
        <param from="$(var config)"/>
      </node>
    </group>

    <node pkg="pednav" exec="recorder" output="screen" if="$(var recording)">
      <param name="bag" value="$(var record)" type="str"/>
      <param name="qos.reliable_sensors" value="$(var reliable_sensors)"/>
      <param from="$(var config)"/>
    </node>
  </group>
</launch>

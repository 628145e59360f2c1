<?xml version="1.0"?>
<!-- What the launch files share. Each includes this, with some of with_foot, with_other_foot, with_pocket, with_body,
     with_hand, with_gnss and with_slam set to 1. It only chooses which nodes start. Their inputs, QoS and waits follow
     from the parameters rig.*.

     $(var NAME DEFAULT) gives DEFAULT where there is no such variable. So $(var given:TEXT 1) is 0 for an empty TEXT,
     and 1 for any other. Unlike eval, this keeps a file's name from being run as Python. -->
<launch>
  <let name="given:" value="0"/>
  <arg name="foot" default="" description="A recording to replay on foot/imu. With no recording or driver, something else publishes."/>
  <arg name="other_foot" default="" description="One to replay on other_foot/imu."/>
  <arg name="pocket" default="" description="One to replay on pocket/imu."/>
  <arg name="waist" default="" description="One to replay on waist/imu."/>
  <arg name="hand" default="" description="One to replay on hand/imu."/>
  <arg name="array" default="" description="One to replay on array/raw."/>
  <arg name="gnss" default="" description="One to replay on gnss/fix."/>
  <arg name="foot_driver" default="" description="The device on the foot: PROTOCOL:PORT[@BAUD], as in xsens:/dev/ttyUSB0 or text:udp:5555."/>
  <arg name="other_foot_driver" default="" description="That on the other foot."/>
  <arg name="pocket_driver" default="" description="That in the pocket."/>
  <arg name="waist_driver" default="" description="That at the waist."/>
  <arg name="hand_driver" default="" description="That in the hand."/>
  <arg name="array_driver" default="" description="The magnetometer array, as in text:/dev/ttyACM0."/>
  <arg name="gnss_driver" default="" description="The GNSS receiver, as in nmea:/dev/ttyACM1@9600."/>
  <arg name="xbee_driver" default="" description="An XBee receiver in API mode 1 or 2, as in xbee2:/dev/ttyUSB1."/>
  <arg name="xbee_senders" default="" description="Its senders' addresses and sensors, as in 0001=foot,0002=array."/>
  <arg name="calibration" default="" description="The file from pednav calibrate."/>
  <let name="usual_place:" value="waist"/>
  <arg name="place" default="$(var usual_place:$(var hand)$(var hand_driver) hand)" description="Where the IMU of waist.launch.xml is: waist or hand."/>
  <let name="usual_sensor:" value="hand"/>
  <arg name="sensor" default="$(var usual_sensor:$(var array)$(var array_driver) array)" description="What measures the field: hand, which is one magnetometer with its IMU, or array."/>
  <arg name="map" default="" description="A magnetic map to be located on."/>
  <arg name="start" default="" description="Where the walk starts: X,Y[,Z[,YAW_DEG]]. With a map and no yaw, that is found."/>
  <arg name="refine" default="false" description="Bring the map's file up to date wherever the place is sure."/>
  <arg name="use_guide" default="1" description="Whether to guide, where there is a map or SLAM."/>
  <arg name="goal" default="" description="The name of a place to be guided to. guide/goal changes it."/>
  <arg name="format" default="" description="Flags for a text log that does not name its clock, columns or units."/>
  <arg name="rate" default="1.0" description="How many times faster than real time to replay."/>
  <arg name="loop" default="false" description="Replay for ever. Otherwise the launch ends with the recording."/>
  <arg name="track" default="" description="A file to write the track to."/>
  <arg name="record" default="" description="A bag to record sensors and results in: a new folder, or a .mcap file."/>
  <arg name="view" default="false" description="Serve the live page, and print its address."/>
  <arg name="view_address" default="8421" description="Its [ADDRESS:]PORT. A phone needs an address, such as 0.0.0.0:8421."/>
  <arg name="config" default="$(find-pkg-share pednav)/config/default.yaml" description="A parameter file."/>
  <arg name="foot_imu_topic" default="foot/imu" description="Where foot/imu is really published."/>
  <arg name="foot_mag_topic" default="foot/mag" description="Where foot/mag is really published."/>
  <arg name="other_foot_imu_topic" default="other_foot/imu" description="Where other_foot/imu is really published."/>
  <arg name="other_foot_mag_topic" default="other_foot/mag" description="Where other_foot/mag is really published."/>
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
  <arg name="composed" default="false" description="Run the drivers and stages in one process, which takes less power."/>
  <arg name="use_fusion" default="1" description="Whether to start fusion."/>
  <arg name="use_sim_time" default="false" description="Follow /clock, which a replay then publishes."/>

  <!-- Only the hand or the array can use a map. They take the foot's strides if it is given, and an array then needs no INS. -->
  <let name="map" value="" unless="$(var with_slam $(var with_hand 0))"/>
  <let name="save_map" value="" unless="$(var with_slam 0)"/>
  <let name="with_field" value="$(var given:$(var map) 1)"/>
  <let name="with_field" value="1" if="$(var with_slam 0)"/>
  <let name="foot_joins" value="$(var given:$(var foot)$(var foot_driver) 1)" if="$(var with_hand 0)"/>
  <let name="with_foot" value="1" if="$(var foot_joins 0)"/>
  <!-- SLAM takes the foot's own magnetometer if the foot is given, and neither the hand nor the array. -->
  <let name="foot_alone:" value="$(var with_slam 0)" if="$(var foot_joins 0)"/>
  <let name="with_hand" value="0" if="$(var foot_alone:$(var hand)$(var hand_driver)$(var array)$(var array_driver) 0)"/>
  <let name="needs_no_ins:array" value="$(var with_foot 0)"/>
  <!-- The other foot joins any rig with a foot, once it is given. -->
  <let name="with_other_foot" value="$(var with_foot 0)" if="$(var given:$(var other_foot)$(var other_foot_driver) 1)"/>

  <group>
    <set_env name="FASTRTPS_DEFAULT_PROFILES_FILE" value="$(env FASTRTPS_DEFAULT_PROFILES_FILE $(find-pkg-share pednav)/config/fastdds.xml)"/>
    <!-- A node that cannot start tells the guard, with which the launch ends. -->
    <set_env name="PEDNAV_LAUNCH_GUARD" value="/tmp/$(anon pednav)"/>
    <node pkg="pednav" exec="launch_guard" output="screen" on_exit="shutdown"/>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_remap from="foot/imu" to="$(var foot_imu_topic)"/>
    <set_remap from="foot/mag" to="$(var foot_mag_topic)"/>
    <set_remap from="other_foot/imu" to="$(var other_foot_imu_topic)"/>
    <set_remap from="other_foot/mag" to="$(var other_foot_mag_topic)"/>
    <set_remap from="pocket/imu" to="$(var pocket_imu_topic)"/>
    <set_remap from="pocket/mag" to="$(var pocket_mag_topic)"/>
    <set_remap from="$(var place)/imu" to="$(var body_imu_topic)" if="$(var with_body 0)"/>
    <set_remap from="$(var place)/mag" to="$(var body_mag_topic)" if="$(var with_body 0)"/>
    <set_remap from="$(var sensor)/imu" to="$(var hand_imu_topic)"/>
    <set_remap from="$(var sensor)/mag" to="$(var hand_mag_topic)"/>
    <set_remap from="array/raw" to="$(var array_raw_topic)"/>
    <set_remap from="$(var place)/pressure" to="$(var body_pressure_topic)"/>
    <set_remap from="gnss/fix" to="$(var gnss_fix_topic)"/>
    <set_remap from="gnss/vel" to="$(var gnss_vel_topic)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <set_parameter name="rig.worn" value="foot=$(var with_foot 0) other_foot=$(var with_other_foot 0) pocket=$(var with_pocket 0) $(var place)=$(var with_body 0) $(var sensor)=$(var with_hand 0) gnss=$(var with_gnss 0)"/>
    <set_parameter name="rig.drivers" value="foot=$(var given:$(var foot_driver) 1) other_foot=$(var given:$(var other_foot_driver) 1) pocket=$(var given:$(var pocket_driver) 1) waist=$(var given:$(var waist_driver) 1) hand=$(var given:$(var hand_driver) 1) array=$(var given:$(var array_driver) 1) gnss=$(var given:$(var gnss_driver) 1)"/>
    <set_parameter name="rig.recordings" value="foot=$(var given:$(var foot) 1) other_foot=$(var given:$(var other_foot) 1) pocket=$(var given:$(var pocket) 1) waist=$(var given:$(var waist) 1) hand=$(var given:$(var hand) 1) array=$(var given:$(var array) 1) gnss=$(var given:$(var gnss) 1)"/>
    <set_parameter name="rig.reliable_sensors" value="$(var reliable_sensors)"/>
    <set_parameter name="rig.map" value="$(var given:$(var map) 1)"/>
    <set_parameter name="rig.slam" value="$(var with_slam 0)"/>
    <set_parameter name="rig.start" value="$(var start)" if="$(var given:$(var start) 1)"/>
    <set_parameter name="rig.hand_ins" value="$(var with_hand 0)"/>
    <set_parameter name="rig.fusion" value="$(var use_fusion)"/>
    <set_parameter name="rig.guide" value="$(var use_guide)"/>
    <set_parameter name="rig.track_writer" value="$(var given:$(var track) 1)"/>
    <set_parameter name="rig.view" value="$(var view)"/>
    <set_parameter name="rig.recorder" value="$(var given:$(var record) 1)"/>

    <node pkg="pednav" exec="composed" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var composed)">
      <param name="foot_driver" value="$(var foot_driver)" type="str"/>
      <param name="other_foot_driver" value="$(var other_foot_driver)" type="str"/>
      <param name="pocket_driver" value="$(var pocket_driver)" type="str"/>
      <param name="waist_driver" value="$(var waist_driver)" type="str"/>
      <param name="hand_driver" value="$(var hand_driver)" type="str"/>
      <param name="array_driver" value="$(var array_driver)" type="str"/>
      <param name="gnss_driver" value="$(var gnss_driver)" type="str"/>
      <param name="xbee_driver" value="$(var xbee_driver)" type="str"/>
      <param name="senders" value="$(var xbee_senders)" type="str"/>
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param name="refine" value="$(var refine)"/>
      <param name="save_map" value="$(var save_map)" type="str"/>
      <param name="goal" value="$(var goal)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <group unless="$(var composed)">
      <node pkg="pednav" exec="driver" name="foot_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var foot_driver) 1)">
        <param name="device" value="$(var foot_driver)" type="str"/>
        <param name="sensor" value="foot"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="other_foot_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var other_foot_driver) 1)">
        <param name="device" value="$(var other_foot_driver)" type="str"/>
        <param name="sensor" value="other_foot"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="pocket_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var pocket_driver) 1)">
        <param name="device" value="$(var pocket_driver)" type="str"/>
        <param name="sensor" value="pocket"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="waist_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var waist_driver) 1)">
        <param name="device" value="$(var waist_driver)" type="str"/>
        <param name="sensor" value="waist"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="hand_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var hand_driver) 1)">
        <param name="device" value="$(var hand_driver)" type="str"/>
        <param name="sensor" value="hand"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="array_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var array_driver) 1)">
        <param name="device" value="$(var array_driver)" type="str"/>
        <param name="sensor" value="array"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="gnss_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var gnss_driver) 1)">
        <param name="device" value="$(var gnss_driver)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="driver" name="xbee_driver" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var given:$(var xbee_driver) 1)">
        <param name="device" value="$(var xbee_driver)" type="str"/>
        <param name="senders" value="$(var xbee_senders)" type="str"/>
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="stance_detector" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var with_foot 0)">
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="foot_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var with_foot 0)">
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <group if="$(var with_other_foot 0)">
        <node pkg="pednav" exec="stance_detector" name="other_stance_detector" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
          <param from="$(var config)"/>
        </node>
        <node pkg="pednav" exec="foot_ins" name="other_foot_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
          <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
          <param from="$(var config)"/>
        </node>
      </group>

      <node pkg="pednav" exec="pocket_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var with_pocket 0)">
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <node pkg="pednav" exec="body_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var with_body 0)">
        <param name="calibration" value="$(var calibration)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>

      <group if="$(var with_hand 0)">
        <node pkg="pednav" exec="body_ins" name="hand_ins" output="screen" respawn="$(var respawn)" respawn_delay="1.0" unless="$(var needs_no_ins:$(var sensor) 0)">
          <param name="calibration" value="$(var calibration)" type="str"/>
          <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
          <param from="$(var config)"/>
        </node>
      </group>

      <group if="$(var with_field)">
        <node pkg="pednav" exec="magnetic_field" output="screen" respawn="$(var respawn)" respawn_delay="1.0">
          <param name="map" value="$(var map)" type="str"/>
          <param from="$(var config)"/>
        </node>
        <node pkg="pednav" exec="magnetic_matcher" output="screen" respawn="$(var respawn)" respawn_delay="1.0" unless="$(var with_slam 0)">
          <param name="map" value="$(var map)" type="str"/>
          <param name="refine" value="$(var refine)"/>
          <param from="$(var config)"/>
        </node>
        <node pkg="pednav" exec="slam" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var with_slam 0)">
          <param name="map" value="$(var map)" type="str"/>
          <param name="save_map" value="$(var save_map)" type="str"/>
          <param from="$(var config)"/>
        </node>
        <node pkg="pednav" exec="guide" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_guide)">
          <param name="map" value="$(var map)" type="str"/>
          <param name="goal" value="$(var goal)" type="str"/>
          <param from="$(var config)"/>
        </node>
      </group>

      <node pkg="pednav" exec="fusion" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var use_fusion)">
        <param name="map" value="$(var map)" type="str"/>
        <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
        <param from="$(var config)"/>
      </node>
    </group>

    <node pkg="pednav" exec="replay" output="screen" on_exit="shutdown" if="$(var given:$(var foot)$(var other_foot)$(var pocket)$(var waist)$(var hand)$(var array)$(var gnss) 1)">
      <param name="calibration" value="$(var calibration)" type="str"/>
      <param name="foot" value="$(var foot)" type="str"/>
      <param name="other_foot" value="$(var other_foot)" type="str"/>
      <param name="pocket" value="$(var pocket)" type="str"/>
      <param name="waist" value="$(var waist)" type="str"/>
      <param name="hand" value="$(var hand)" type="str"/>
      <param name="array" value="$(var array)" type="str"/>
      <param name="gnss" value="$(var gnss)" type="str"/>
      <param name="format" value="$(var format)" type="str"/>
      <param name="track" value="$(var track)" type="str"/>
      <param name="rate" value="$(var rate)"/>
      <param name="loop" value="$(var loop)"/>
      <param name="clock" value="$(var use_sim_time)"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="track_writer" output="screen" on_exit="shutdown" if="$(var given:$(var track) 1)">
      <param name="file" value="$(var track)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="view" output="screen" respawn="$(var respawn)" respawn_delay="1.0" if="$(var view)">
      <param name="address" value="$(var view_address)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="recorder" output="screen" if="$(var given:$(var record) 1)">
      <param name="bag" value="$(var record)" type="str"/>
      <param from="$(var config)"/>
    </node>
  </group>
</launch>

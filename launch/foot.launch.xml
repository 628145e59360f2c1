<?xml version="1.0"?>
<!-- Tracks an IMU on the foot: foot/imu in, foot/odom and foot/stride out. -->
<launch>
  <arg name="foot" default="" description="A recording to replay. Without one, something else publishes foot/imu."/>
  <arg name="format" default="" description="Flags for a text log that does not name its clock, columns or units."/>
  <arg name="rate" default="1.0" description="How many times faster than real time to replay."/>
  <arg name="loop" default="false" description="Replay for ever. Otherwise the launch ends with the recording."/>
  <arg name="track" default="" description="A file to write the track to."/>
  <arg name="record" default="" description="A bag to record sensors and results in: a new folder, or a .mcap file."/>
  <arg name="config" default="$(find-pkg-share pednav)/config/default.yaml" description="A parameter file."/>
  <arg name="imu_topic" default="foot/imu" description="Where the IMU's samples are published."/>
  <arg name="mag_topic" default="foot/mag" description="Where the magnetometer's are, if there is one."/>
  <arg name="namespace" default="" description="A namespace for this wearer's nodes and topics."/>
  <arg name="frame_prefix" default="" description="Goes before the names of this wearer's frames."/>
  <arg name="use_sim_time" default="false" description="Follow /clock, which a replay then publishes."/>

  <!-- With an empty argument, the second line of a pair overwrites the first. Unlike eval, this
       keeps a file's name from being run as Python. -->
  <let name="replaying" value="1"/>
  <let name="replaying$(var foot)" value="0"/>
  <let name="writing" value="1"/>
  <let name="writing$(var track)" value="0"/>
  <let name="recording" value="1"/>
  <let name="recording$(var record)" value="0"/>
  <let name="reliable_sensors" value="true" if="$(var replaying)"/>
  <let name="reliable_sensors" value="false" unless="$(var replaying)"/>

  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_remap from="foot/imu" to="$(var imu_topic)"/>
    <set_remap from="foot/mag" to="$(var mag_topic)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>

    <node pkg="pednav" exec="replay" output="screen" on_exit="shutdown" if="$(var replaying)">
      <param name="foot" value="$(var foot)" type="str"/>
      <param name="format" value="$(var format)" type="str"/>
      <param name="rate" value="$(var rate)"/>
      <param name="loop" value="$(var loop)"/>
      <param name="clock" value="$(var use_sim_time)"/>
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="await_subscribers" value="1+$(var recording)"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="stance_detector" output="screen">
      <param name="qos.reliable_sensors" value="$(var reliable_sensors)"/>
      <param name="await_subscribers" value="$(var replaying)"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="foot_ins" output="screen">
      <param name="frame_prefix" value="$(var frame_prefix)" type="str"/>
      <param name="await_subscribers" value="$(var writing)+$(var recording)"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="track_writer" output="screen" on_exit="shutdown" if="$(var writing)">
      <param name="file" value="$(var track)" type="str"/>
      <param from="$(var config)"/>
    </node>

    <node pkg="pednav" exec="recorder" output="screen" if="$(var recording)">
      <param name="bag" value="$(var record)" type="str"/>
      <param name="qos.reliable_sensors" value="$(var reliable_sensors)"/>
      <param from="$(var config)"/>
    </node>
  </group>
</launch>

<?xml version="1.0" encoding="UTF-8"?>
<!--
  For Fast DDS 3 (Kilted on). The node loads this unless you have a profile: see "Large clouds" in docs/robot.md.
  It asks for a cloud's lost fragments after 1 ms, not 5. Sooner than that, whole depth images fare worse.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_reader profile_name="quick_resends" is_default_profile="true">
    <times>
      <heartbeat_response_delay>
        <sec>0</sec>
        <nanosec>1000000</nanosec>
      </heartbeat_response_delay>
    </times>
  </data_reader>
</profiles>

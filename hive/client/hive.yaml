roles:
  - eth1
  - eth1_no_engine # read by patches/hive-rpc-compat-no-engine.patch

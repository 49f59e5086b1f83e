load_from:
  - grpc_server:
      host:
        env: MCWVA_CODE_HOST
      port: 4000
      location_name: mcwva

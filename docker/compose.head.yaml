# For workers on other machines: opens PostgreSQL and Redis on one address of a private network.
services:
  postgres:
    ports:
      - ${MCWVA_PRIVATE_ADDRESS:?set it to this machine's address on a private network}:5432:5432
  redis:
    ports:
      - ${MCWVA_PRIVATE_ADDRESS:?set it to this machine's address on a private network}:6379:6379

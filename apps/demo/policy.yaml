# What each role may do in the example services. `npm start` and Compose apply this where there is no policy yet.
# After a change: keymesh policy apply apps/demo/policy.yaml
roles:
  local_client:
    realms: [shop] # apps/shop may give this role to its own users
    allow: [stock:read, catalog:read, orders:create]
  local_admin:
    realms: [shop]
    allow: [stock:read, catalog:read, stock:write]
  service:
    allow: [stock:read, catalog:read, stock:reserve]
  global_admin:
    allow: [stock:read, catalog:read]

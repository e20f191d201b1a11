-- Records an embedded realm's roles, for the servers that refresh its sessions.
-- keys:   realm_roles
-- args:   realm, roles
-- result: true

redis.call('HSET', keys.realm_roles, args.realm, ' ' .. args.roles .. ' ')
return true

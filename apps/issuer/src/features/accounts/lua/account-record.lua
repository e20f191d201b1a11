-- Functions on an account's record. An older issuer may share it, which reads only `hash`, throws on a kind that
-- it does not know, and asks for no second factor. Wherever it must not admit anyone, `hash` is UNMATCHABLE_HASH
-- and the account's password, if it has one, is in `realHash`. The next release reads that, but would leave
-- an account's claims out of its tokens. So for an account with claims, `realHash` and its passkeys' entry in
-- `passkey_users` start with CLAIMS_MARK, and lead that release nowhere.
-- uses: sealed-records.lua

local TYPES = {
  id = 'string', username = 'string', role = 'string', disabled = 'boolean', claims = 'string', hash = 'string',
  realHash = 'string', createdAt = 'number', stamp = 'string', throttle = 'table', networks = 'table',
  factors = 'table',
}

-- As read_record, but nil too for what a script could fail on. Node refuses all of that by the text.
local function read_user(key)
  local user, json = read_record(key)
  local is_whole = user and user.username and user.role and user.hash and user.createdAt and user.stamp
  if not is_whole then return nil, json end
  for name, wanted in pairs(TYPES) do
    if user[name] ~= nil and type(user[name]) ~= wanted then return nil, json end
  end
  if user.throttle and type(user.throttle.ends) ~= 'number' or not pcall(cjson.encode, user) then return nil, json end
  return user, json
end

local function without_mark(text)
  return text and (string.gsub(text, '^' .. CLAIMS_MARK, ''))
end

-- Nil for an account with no password. A `hash` that can match is the newest, since an older issuer sets only that.
local function password_of(user)
  if user.hash ~= UNMATCHABLE_HASH then return without_mark(user.hash) end
  return without_mark(user.realHash)
end

-- `password` is a StoredPassword.
local function set_password(user, password)
  user.hash, user.realHash, user.newKind = password.hash, password.realHash, password.newKind
end

-- An older issuer has reset the password, and admits it with no second factor, or with no claims.
local function is_exposed(user)
  if user.hash ~= UNMATCHABLE_HASH and user.factors then return true end
  local stored = user.hash ~= UNMATCHABLE_HASH and user.hash or user.realHash
  return user.claims ~= nil and stored ~= nil and without_mark(stored) == stored
end

-- A UUID. It is derived, so that a write which a failover loses is made again with the same result.
local function id_of(user)
  if user.id then return user.id end
  local hex = redis.sha1hex(user.stamp .. ':' .. user.createdAt .. ':' .. user.username)
  local variant = string.format('%x', 8 + tonumber(hex:sub(17, 17), 16) % 4)
  return table.concat(
    { hex:sub(1, 8), hex:sub(9, 12), '5' .. hex:sub(14, 16), variant .. hex:sub(18, 20), hex:sub(21, 32) }, '-')
end

-- Stores a record with its password where it belongs. That changes nothing that is sealed.
local function write_user(key, user)
  user.id = id_of(user)
  local hash, is_new_kind = password_of(user), user.hash == UNMATCHABLE_HASH and user.newKind or nil
  if hash and (is_new_kind or user.factors or user.claims) then
    local mark = user.claims and CLAIMS_MARK or ''
    set_password(user, { hash = UNMATCHABLE_HASH, realHash = mark .. hash, newKind = is_new_kind })
  elseif hash then
    set_password(user, { hash = hash })
  end
  redis.call('SET', key, cjson.encode(user))
end

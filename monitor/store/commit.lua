#!lua
-- Writes all of a commit or none of it. Redis does not roll a script back, so everything that
-- could fail is checked before the first write. The line above makes a full server refuse it whole.
--
-- KEYS: the desk's meta hash, then every other key that is used.
-- ARGV: the leader's token; the cursor it expects, as a hash's place in KEYS, a field and a value;
--       the type of each key; then each command as its number of arguments, its name, its key's
--       place in KEYS, and the arguments. LLEN and STRLEN are conditions: their argument is the
--       length that the key must have before the commit.

local cursor = redis.call('HGET', KEYS[tonumber(ARGV[2])], ARGV[3]) or ''
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] or cursor ~= ARGV[4] then
  return 0
end

for place, key in ipairs(KEYS) do
  local found, wanted = redis.call('TYPE', key).ok, ARGV[4 + place]
  if found ~= 'none' and wanted ~= 'any' and found ~= wanted then
    return redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. found .. ', not a ' .. wanted)
  end
end

local function each_command(act)
  local at = 5 + #KEYS
  while at <= #ARGV do
    local last = at + 2 + tonumber(ARGV[at])
    act(ARGV[at + 1], KEYS[tonumber(ARGV[at + 2])], unpack(ARGV, at + 3, last))
    at = last + 1
  end
end

local is_condition = { LLEN = true, STRLEN = true }
local denied, has_changed
each_command(function(name, key, ...)
  if is_condition[name] then
    has_changed = has_changed or redis.call(name, key) ~= tonumber((...))
    return
  end
  if name == 'TRUNCATE' then
    denied = denied or not redis.acl_check_cmd('GETRANGE', key, 0, 0) and 'GETRANGE on ' .. key
    name = 'SET'
  end
  denied = denied or not redis.acl_check_cmd(name, key, ...) and name .. ' on ' .. key
end)
if has_changed then
  return 0
elseif denied then
  return redis.error_reply('NOPERM this user may not run ' .. denied)
end

each_command(function(name, key, ...)
  if is_condition[name] then
    return
  elseif name == 'TRUNCATE' then -- a string, to a length above zero; Redis has no command for it
    redis.call('SET', key, redis.call('GETRANGE', key, 0, ... - 1))
  elseif name ~= 'RENAME' or redis.call('TYPE', key).ok ~= 'none' then
    redis.call(name, key, ...)
  end
end)
return 1

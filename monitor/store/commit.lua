#!lua
-- Writes all of a commit or none of it. Redis does not roll a script back, so everything that
-- could fail is checked before the first write. The line above makes a full server refuse it whole.
--
-- KEYS: the desk's meta hash, then every other key that is used.
-- ARGV: one MessagePack array, which is far quicker to send than its parts: the leader's token;
--       guards, such as the cursor, each a hash, a field and its due value; the type of each key;
--       conditions, each a command, its key and the length that it must give; and the commands.

local token, guards, types, conditions, commands = unpack(cmsgpack.unpack(ARGV[1]))

table.insert(guards, 1, { KEYS[1], 'token', token })
for _, guard in ipairs(guards) do
  if (redis.call('HGET', guard[1], guard[2]) or '') ~= guard[3] then
    return 0
  end
end

for place, key in ipairs(KEYS) do
  local found, wanted = redis.call('TYPE', key).ok, types[place]
  if found ~= 'none' and wanted ~= 'any' and found ~= wanted then
    return redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. found .. ', not a ' .. wanted)
  end
end

for _, condition in ipairs(conditions) do
  if redis.call(condition[1], condition[2]) ~= condition[3] then
    return 0
  end
end

local function denial(name, key, ...)
  if name == 'TRUNCATE' then
    return denial('GETRANGE', key, 0, 0) or denial('SET', key, '')
  end
  return not redis.acl_check_cmd(name, key, ...) and name .. ' on ' .. key
end

local allowed = {} -- the last command that was checked on each key
for _, command in ipairs(commands) do
  local denied = allowed[command[2]] ~= command[1] and denial(unpack(command))
  if denied then
    return redis.error_reply('NOPERM this user may not run ' .. denied)
  end
  allowed[command[2]] = command[1]
end

for _, command in ipairs(commands) do
  local name, key = command[1], command[2]
  if name == 'TRUNCATE' then -- a string, to a length above zero; Redis has no command for it
    redis.call('SET', key, redis.call('GETRANGE', key, '0', string.format('%d', command[3] - 1)))
  elseif name ~= 'RENAME' or redis.call('TYPE', key).ok ~= 'none' then
    redis.call(unpack(command))
  end
end
return 1

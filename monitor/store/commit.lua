#!lua
-- This script writes all of a commit or none of it. Redis does not roll back a script that fails,
-- so everything that could fail is checked before the first write. Because of the `#!lua` line
-- above, a server that is out of memory refuses the script before it starts.
--
-- KEYS holds the desk's meta hash, and then every other key that the commit uses.
--
-- ARGV[1] is one MessagePack array, which is far quicker to send than separate arguments. It holds:
--   token     The token of the daemon that believes itself to be the leader.
--   guards    A list of {hash, field, value}. Each field must have that value, as the cursor must.
--   types     The type that each of KEYS must have if it exists, or 'any'.
--   lengths   A list of {command, key, length}. Each command must report that length for its key.
--   commands  A list of {command, key, arguments...}, which are the writes to make.
--
-- The script returns 1 once it has written the commit, and 0 if the token, a guard or a length does
-- not match. It returns an error if a key has the wrong type, if Redis would refuse a command's
-- arguments, or if the user lacks a permission.

local token, guards, types, lengths, commands = unpack(cmsgpack.unpack(ARGV[1]))

table.insert(guards, 1, { KEYS[1], 'token', token })
for _, guard in ipairs(guards) do
  if (redis.call('HGET', guard[1], guard[2]) or '') ~= guard[3] then
    return 0
  end
end

for index, key in ipairs(KEYS) do
  local actual = redis.call('TYPE', key).ok
  local expected = types[index]
  if actual ~= 'none' and expected ~= 'any' and actual ~= expected then
    return redis.error_reply('WRONGTYPE ' .. key .. ' is a ' .. actual .. ', not a ' .. expected)
  end
end

for _, length in ipairs(lengths) do
  if redis.call(length[1], length[2]) ~= length[3] then
    return 0
  end
end

-- Return whether Redis accepts the text as a stream's length, which is from 0 to 2^63 - 1. Lua's
-- numbers are not exact at that size, so the first ten and the last nine digits are compared apart.
local function is_stream_length(text)
  if not (text == '0' or string.find(text, '^[1-9]%d*$')) then
    return false
  elseif #text ~= 19 then
    return #text < 19
  end
  local high, low = tonumber(string.sub(text, 1, 10)), tonumber(string.sub(text, 11))
  return high < 9223372036 or (high == 9223372036 and low <= 854775807)
end

for _, command in ipairs(commands) do
  -- Lua's `unpack` fails at about 8,000 values.
  if #command > 7900 then
    return redis.error_reply('ERR too many arguments for ' .. command[1] .. ' on ' .. command[2])
  end
  -- Such a command begins with XADD, the key, MAXLEN, ~ and the length.
  if command[1] == 'XADD' and command[3] == 'MAXLEN' and not is_stream_length(command[5]) then
    return redis.error_reply('ERR ' .. command[2] .. ' cannot keep ' .. command[5] .. ' entries')
  end
end

-- Return "COMMAND on KEY" if the server's ACL forbids this user the command, and otherwise false.
local function find_denial(name, key, ...)
  if name == 'TRUNCATE' then
    return find_denial('GETRANGE', key, 0, 0) or find_denial('SET', key, '')
  end
  return not redis.acl_check_cmd(name, key, ...) and name .. ' on ' .. key
end

-- This maps each key to the last command allowed on it, so that a repeat is not checked again.
local last_allowed = {}
for _, command in ipairs(commands) do
  local denial = last_allowed[command[2]] ~= command[1] and find_denial(unpack(command))
  if denial then
    return redis.error_reply('NOPERM this user may not run ' .. denial)
  end
  last_allowed[command[2]] = command[1]
end

for _, command in ipairs(commands) do
  local name, key = command[1], command[2]
  if name == 'TRUNCATE' then
    -- TRUNCATE is not a Redis command. It cuts a string to a length, which must be above zero.
    redis.call('SET', key, redis.call('GETRANGE', key, '0', string.format('%d', command[3] - 1)))
  elseif name ~= 'RENAME' or redis.call('TYPE', key).ok ~= 'none' then
    -- A RENAME of a key that does not exist would fail, and so is skipped.
    redis.call(unpack(command))
  end
end
return 1

-- wrk's script for sign-ins. The URL is an authorization request, and each line of standard input is a browser's cookies.
-- Arguments: the token endpoint's path, the app's Authorization header, and its form, which the code is added to.
-- Prints "result <JSON>", in which a sign-in counts as answered once it has its three tokens.

local threads = {}
function setup(thread) table.insert(threads, thread) end

-- Globals, which done() can read from the thread.
sent, answered, refused, first_refusal = 0, 0, 0, ''
local visits, codes, redeem = {}, {}, nil

function init(args)
  for cookies in io.lines() do
    local headers = { Host = wrk.headers.Host, ['User-Agent'] = wrk.headers['User-Agent'], Cookie = cookies }
    table.insert(visits, wrk.format('GET', nil, headers))
  end
  redeem = function(code)
    local headers = { Authorization = args[2], ['Content-Type'] = 'application/x-www-form-urlencoded' }
    return wrk.format('POST', args[1], headers, args[3] .. '&code=' .. code)
  end
end

function request()
  if #codes > 0 then return redeem(table.remove(codes, 1)) end
  sent = sent + 1
  return visits[(sent - 1) % #visits + 1]
end

local function has_tokens(body)
  return body:find('"id_token":"', 1, true) and body:find('"access_token":"', 1, true)
    and body:find('"refresh_token":"', 1, true)
end

function response(status, headers, body)
  local location = headers.location or headers.Location or ''
  local code = location:match('[?&]code=([^&]+)')
  if code then
    table.insert(codes, code)
  elseif status == 200 and has_tokens(body) then
    answered = answered + 1
  else
    refused = refused + 1
    if refused == 1 then first_refusal = (status .. ' ' .. location .. ' ' .. body):gsub('[%c"\\]', ' ') end
  end
end

function done(summary)
  local thread, errors = threads[1], summary.errors
  print(string.format(
    'result {"sent":%d,"answered":%d,"seconds":%f,"broken":%d,"refused":%d,"firstRefusal":"%s"}',
    thread:get('sent'), thread:get('answered'), summary.duration / 1e6,
    errors.connect + errors.read + errors.write + errors.timeout, thread:get('refused'), thread:get('first_refusal')))
end

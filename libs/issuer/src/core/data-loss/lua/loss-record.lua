-- Reads the LossRecord. One that is damaged counts as none.
-- keys: loss

local CAUSES = { emptied = true, rolled_back = true, evicted = true, restored = true }

local function get_loss()
  local parsed, loss = pcall(get_json, keys.loss)
  return parsed and type(loss) == 'table' and CAUSES[loss.cause] and type(loss.noticedMs) == 'number' and loss or nil
end

-- uses:   loss-record.lua
-- result: { loss? }

return { loss = get_loss() }

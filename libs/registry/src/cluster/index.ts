// Shared with @keymesh/issuer and the command. Not a public API.
export { addressOf, dialNode, type SlotRange, slotRanges } from '../dial.js';
export type { Address } from '../redis-target.js';

import { createHash } from 'node:crypto';
import type { Grant } from './token-request.js';
import { TokenSlot } from './token-slot.js';

/** Exchanged tokens, one for each user's token. When it is full, the least recently used goes. */
export class UserSlots {
  readonly #slots = new Map<string, TokenSlot>();
  readonly #exchange: (userToken: string) => Promise<Grant>;
  readonly #capacity: number;

  constructor(exchange: (userToken: string) => Promise<Grant>, capacity = 10_000) {
    this.#exchange = exchange;
    this.#capacity = capacity;
  }

  of(userToken: string): TokenSlot {
    // The whole token, signature included: its claims are unverified here, and anyone can copy them.
    const key = createHash('sha256').update(userToken).digest('base64');
    const slot = this.#slots.get(key) ?? this.#create(key, userToken);
    // A Map keeps the order of insertion, so its first key is the least recently used.
    this.#slots.delete(key);
    this.#slots.set(key, slot);
    if (this.#slots.size > this.#capacity) this.#slots.delete(this.#slots.keys().next().value ?? key);
    return slot;
  }

  #create(key: string, userToken: string): TokenSlot {
    const obtain = (): Promise<Grant> =>
      this.#exchange(userToken).catch((error: unknown) => {
        this.#slots.delete(key);
        throw error;
      });
    // An exchanged token never outlives the user's, so an early renewal would gain nothing.
    return new TokenSlot(obtain, { renewEarly: false });
  }
}

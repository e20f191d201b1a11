import { randomBytes } from 'node:crypto';
import { digest, nonce } from '../../base/text.js';
import type { StoredRecord } from '../sessions/stored-record.js';
import { markForShard } from '../shards/shard-ids.js';

const HANDLE = 16;
const ID = HANDLE + 9;

/** Inside an API key or a one-time token: its subject's handle, its record's id, and a secret of 160 bits or more. */
export class Credential {
  constructor(readonly bytes: Buffer) {}

  static create(handle: string, length: number, isOnShard = false): Credential {
    const rest = randomBytes(length - HANDLE);
    // So that the id does not start with a dash, which a command would take for an option.
    rest.writeUInt8(rest.readUInt8(0) & 0x7f, 0);
    if (isOnShard) markForShard(rest.subarray(0, ID - HANDLE));
    return new Credential(Buffer.concat([Buffer.from(handle, 'base64url'), rest]));
  }

  get handle(): string {
    return this.bytes.toString('base64url', 0, HANDLE);
  }

  get id(): string {
    return this.bytes.toString('base64url', HANDLE, ID);
  }

  /** All that Redis holds of the secret. */
  get digest(): string {
    return digest(this.bytes);
  }

  /** Its record, with no seal yet. A released issuer lists it as a session, with `label` for the browser. */
  record(fields: Partial<StoredRecord>, label: string, now: number, ends: number): StoredRecord {
    return {
      ...fields,
      secret: this.digest,
      generation: nonce(),
      address: '',
      agent: label,
      // No refresh token matches this.
      fixed: '',
      // At its limit on sessions, a released issuer ends the record with the earliest `created`.
      created: ends,
      issued: now,
      used: now,
      ends,
      exp: 0,
    };
  }
}

import { randomBytes } from 'node:crypto';
import { digest } from '../../base/text.js';

const HANDLE = 16;
const ID = HANDLE + 9;

/** Inside an API key or a one-time token: its subject's handle, its record's id, and a secret of 160 bits or more. */
export class Credential {
  constructor(readonly bytes: Buffer) {}

  static create(handle: string, length: number): Credential {
    const rest = randomBytes(length - HANDLE);
    // So that the id does not start with a dash, which a command would take for an option.
    rest.writeUInt8(rest.readUInt8(0) & 0x7f, 0);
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
}

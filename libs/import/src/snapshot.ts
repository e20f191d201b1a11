import { createCipheriv, createDecipheriv, randomBytes, randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CIPHER = 'aes-256-ctr';
const CHUNK_BYTES = 32_768;

/**
 * A private copy of the input, so that what is written is what was checked, even if the original is a pipe or
 * is saved again meanwhile. It has no name on disk, and its key dies with the process: it holds passwords.
 */
export class Snapshot {
  size = 0;
  /** How far the latest reading has come. */
  position = 0;
  private readonly key = randomBytes(32);
  private readonly iv = randomBytes(16);
  private readonly cipher = createCipheriv(CIPHER, this.key, this.iv);

  private constructor(private readonly file: FileHandle) {}

  static empty(): Promise<Snapshot> {
    return Snapshot.of([]);
  }

  static async of(input: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<Snapshot> {
    const path = join(tmpdir(), `keymesh-${randomUUID()}`);
    const snapshot = new Snapshot(await open(path, 'wx+', 0o600));
    try {
      await unlink(path);
      for await (const chunk of input) await snapshot.append(chunk);
      return snapshot;
    } catch (error) {
      await snapshot.close();
      throw error;
    }
  }

  async append(chunk: Buffer): Promise<void> {
    await this.file.writeFile(this.cipher.update(chunk));
    this.size += chunk.length;
  }

  async *bytes(): AsyncGenerator<Buffer> {
    const decipher = createDecipheriv(CIPHER, this.key, this.iv);
    const buffer = Buffer.alloc(CHUNK_BYTES);
    for (let position = 0; ;) {
      const { bytesRead } = await this.file.read(buffer, 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      this.position = position;
      yield decipher.update(buffer.subarray(0, bytesRead));
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

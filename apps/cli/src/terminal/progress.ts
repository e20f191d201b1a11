const BAR_WIDTH = 24;
const REDRAW_MS = 100;

/** A bar on standard error, drawn only if that is a terminal. */
export class Progress {
  private done = 0;
  private drawnAt = -Infinity;

  constructor(
    private readonly label: string,
    private readonly total: number,
  ) {
    this.advance(0);
  }

  advance(steps: number): void {
    this.done += steps;
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    // The total may be an estimate.
    const total = Math.max(this.total, this.done);
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * this.done) / (total || 1))).padEnd(BAR_WIDTH, '-');
    process.stderr.write(`\r\x1b[K${this.label} [${bar}] ${this.done}/${total}`);
  }

  erase(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}

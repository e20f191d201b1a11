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
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * this.done) / this.total)).padEnd(BAR_WIDTH, '-');
    process.stderr.write(`\r\x1b[K${this.label} [${bar}] ${this.done}/${this.total}`);
  }

  erase(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}

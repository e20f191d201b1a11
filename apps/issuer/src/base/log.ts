import type { LoggerService } from '@nestjs/common';
import { type Logger, pino } from 'pino';
import { currentRequestId } from './request-context.js';

/** JSON lines on standard output. Fits Nest and the registry too. */
export class Log implements LoggerService {
  private readonly pino: Logger;

  constructor(level: string, instance: string) {
    this.pino = pino({
      level,
      base: { instance },
      mixin: () => ({ request_id: currentRequestId() }),
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    });
  }

  log(message: string): void {
    this.pino.info(message);
  }

  warn(message: string): void {
    this.pino.warn(message);
  }

  /** An error's other properties are left out: ioredis, for one, attaches the command's arguments. */
  error(problem: unknown): void {
    if (problem instanceof Error) this.pino.error({ stack: problem.stack }, problem.message);
    else this.pino.error(String(problem));
  }

  request(id: string, entry: object): void {
    this.pino.debug({ request_id: id, request: entry }, 'request');
  }

  audit(entry: object): void {
    const isAlarm = 'event' in entry && entry.event === 'seal.broken';
    this.pino[isAlarm ? 'warn' : 'info']({ audit: entry }, 'audit');
  }
}

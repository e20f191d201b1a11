import type { DataLossStatus, Rights, ServerOperation } from '@keymesh/api';
import { Engine, type Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Controller, Get, Param, Post } from '@nestjs/common';
import { z } from 'zod';
import { AdminOnly, CallerRights, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';

/** Whoever looks after users gets their calls when accounts vanish. */
const READING: readonly ServerOperation[] = ['keymesh:issuers:read', 'keymesh:users:read'];

export const dataLossStatus = z.object({
  loss: z
    .object({
      id: z.string(),
      cause: z.enum(['emptied', 'rolled_back', 'evicted', 'restored']),
      message: z.string(),
      noticed_at: z.number(),
      kept_until: z.number().optional().describe('The time of the last change that survived'),
    })
    .nullable(),
});

@Controller('api/v1/data-loss')
export class DataLossController {
  constructor(private readonly engine: Engine) {}

  @Get()
  @Needs('any')
  @Answers(200, 'Whether Redis has lost data that no admin has acknowledged', dataLossStatus)
  status(@CallerRights() { operations }: Rights): Promise<DataLossStatus> {
    if (!READING.some((operation) => operations.includes(operation)))
      throw new KeymeshError(
        'forbidden',
        `This needs a role that the policy allows ${READING.join(' or ')}.`,
      );
    return this.engine.losses.status();
  }

  @Post(':id/acknowledge')
  @AdminOnly()
  @Answers(204, 'Stop reporting a loss of data')
  acknowledge(@Param('id', { schema: z.uuid() }) id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.engine.losses.acknowledge(id, origin);
  }
}

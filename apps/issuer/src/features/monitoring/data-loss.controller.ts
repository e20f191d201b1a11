import type { DataLossStatus } from '@keymesh/api';
import { Engine, type Origin } from '@keymesh/issuer/engine';
import { Controller, Get, Param, Post } from '@nestjs/common';
import { z } from 'zod';
import { AdminOnly, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';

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
  status(): Promise<DataLossStatus> {
    return this.engine.losses.status();
  }

  @Post(':id/acknowledge')
  @AdminOnly()
  @Answers(204, 'Stop reporting a loss of data')
  acknowledge(@Param('id', { schema: z.uuid() }) id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.engine.losses.acknowledge(id, origin);
  }
}

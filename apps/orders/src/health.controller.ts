import { KeymeshError, Public, TokenVerifier } from '@keymesh/guard';
import { Controller, Get } from '@nestjs/common';

@Public()
@Controller()
export class HealthController {
  constructor(private readonly verifier: TokenVerifier) {}

  @Get('healthz')
  alive(): { status: string } {
    return { status: 'alive' };
  }

  @Get('readyz')
  ready(): { status: string } {
    const { reason } = this.verifier.health();
    if (reason !== undefined) throw new KeymeshError('unavailable', `Not ready: ${reason}.`, 1);
    return { status: 'ready' };
  }
}

import { APP_GUARD } from '@nestjs/core';
import { serve } from './route.js';

// Shows what Nest charges for having a guard at all.
await serve({ providers: [{ provide: APP_GUARD, useValue: { canActivate: () => true } }] });

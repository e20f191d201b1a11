import { Module } from '@nestjs/common';
import { IssuersController } from './issuers.controller.js';
import { JwksController } from './jwks.controller.js';
import { KeySets } from './key-sets.js';

@Module({ controllers: [IssuersController, JwksController], providers: [KeySets], exports: [KeySets] })
export class KeysModule {}

import { Module } from '@nestjs/common';
import { ForwardAuthController } from './forward-auth.controller.js';
import { ProxyRefusals } from './proxy-refusals.js';

@Module({ controllers: [ForwardAuthController], providers: [ProxyRefusals] })
export class ForwardAuthModule {}

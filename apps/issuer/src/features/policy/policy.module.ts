import { Module } from '@nestjs/common';
import { PolicyController } from './policy.controller.js';
import { PolicyEditor } from './policy-editor.js';

@Module({ controllers: [PolicyController], providers: [PolicyEditor] })
export class PolicyModule {}

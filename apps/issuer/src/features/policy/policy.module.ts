import { Module } from '@nestjs/common';
import { ServiceDirectory } from '../reports/service-directory.js';
import { PolicyController } from './policy.controller.js';
import { PolicyEditor } from './policy-editor.js';

@Module({ controllers: [PolicyController], providers: [PolicyEditor, ServiceDirectory] })
export class PolicyModule {}

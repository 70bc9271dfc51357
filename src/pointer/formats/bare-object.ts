import { isObject } from '../../base/json.js';
import { type Format, pointerTo } from '../pointer.js';
import { AWS_MARKERS } from './aws.js';

/**
 * The object of the .NET client, and its lower-case twin. All its writers add a marker. Without one it is
 * an ordinary "process this file" message, whose file must not be deleted.
 */
export const bareObject: Format<'bare-object'> = {
  name: 'bare-object',
  markers: AWS_MARKERS,
  read: ({ json, marked }) =>
    marked && isObject(json)
      ? pointerTo(json.s3BucketName ?? json.S3BucketName, json.s3Key ?? json.S3Key)
      : undefined,
};

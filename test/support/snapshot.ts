/** Everything in the test's bucket, as JSON. */
export async function saveObjects(aws) {
  const objects = {};
  for (const key of await aws.keys()) {
    const { bytes, ContentType, ContentEncoding, Metadata } = await aws.get(key);
    objects[key] = { ContentType, ContentEncoding, Metadata, base64: bytes.toString('base64') };
  }
  return objects;
}

/** Puts a saved message's objects into the test's bucket, and returns its event pointing there. */
export async function restore(aws, { bucket, objects, event }) {
  for (const [key, { base64, ...headers }] of Object.entries(objects)) {
    await aws.put(Buffer.from(base64, 'base64'), { key, ...headers });
  }
  return JSON.parse(JSON.stringify(event).replaceAll(bucket, aws.bucket));
}

import sys
from pathlib import Path

import boto3

action, endpoint, target, bucket, folder = sys.argv[1:]
body, origin = Path(folder, "body"), Path(folder, "origin")

# Importing either package patches boto3.
if action == "publish":
    import sns_extended_client  # noqa: F401
else:
    import sqs_extended_client  # noqa: F401

client = boto3.client("sns" if action == "publish" else "sqs", endpoint_url=endpoint)
client.large_payload_support = bucket
client.s3_client = boto3.client("s3", endpoint_url=endpoint)

if action == "receive":
    [message] = client.receive_message(QueueUrl=target, WaitTimeSeconds=5, MessageAttributeNames=["origin"])["Messages"]
    body.write_text(message["Body"], "utf-8")
    origin.write_text(message["MessageAttributes"]["origin"]["StringValue"], "utf-8")
    client.delete_message(QueueUrl=target, ReceiptHandle=message["ReceiptHandle"])
else:
    attributes = {"origin": {"DataType": "String", "StringValue": origin.read_text("utf-8")}}
    if action == "send":
        client.send_message(QueueUrl=target, MessageBody=body.read_text("utf-8"), MessageAttributes=attributes)
    else:
        client.publish(TopicArn=target, Message=body.read_text("utf-8"), MessageAttributes=attributes)

AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: A queue for messages of any size, with its bucket and its function

Parameters:
  AlarmTopicArn:
    Type: String
    Default: ""
    Description: The SNS topic that is told of dead letters. Without one, the alarm shows only in CloudWatch.

Conditions:
  HasAlarmTopic: !Not [!Equals [!Ref AlarmTopicArn, ""]]

Resources:
  PayloadBucket:
    Type: AWS::S3::Bucket
    Properties:
      LifecycleConfiguration:
        Rules:
          # 4 days in the queue and 14 in the dead-letter queue, as long again after a redrive, and 1 to spare.
          - Status: Enabled
            ExpirationInDays: 37
            AbortIncompleteMultipartUpload:
              DaysAfterInitiation: 1

  Queue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      # Six times the function's timeout.
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        maxReceiveCount: 5

  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  DeadLetterAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Messages have failed. Redrive them before they expire.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions:
        - Name: QueueName
          Value: !GetAtt DeadLetterQueue.QueueName
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: !If [HasAlarmTopic, [!Ref AlarmTopicArn], !Ref AWS::NoValue]

  Reader:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [handler.ts]
        Target: node24
    Properties:
      CodeUri: .
      Handler: handler.handler
      Runtime: nodejs24.x
      MemorySize: 1024
      Timeout: 60
      Environment:
        Variables:
          PAYLOAD_BUCKET: !Ref PayloadBucket
          # "sam local invoke --env-vars" overrides only the variables that are declared.
          AWS_ENDPOINT_URL: ""
      Policies:
        - Statement:
            - Effect: Allow
              Action:
                [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility]
              Resource: !GetAtt Queue.Arn
            - Effect: Allow
              Action: [s3:GetObject, s3:DeleteObject]
              Resource: !Sub ${PayloadBucket.Arn}/*
            # Without it S3 answers 403, not 404, for a missing payload.
            - Effect: Allow
              Action: s3:ListBucket
              Resource: !GetAtt PayloadBucket.Arn

  # For an SQS event of the function, SAM would let its role read every queue of the account.
  ReaderMapping:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref Reader
      EventSourceArn: !GetAtt Queue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]

Outputs:
  QueueUrl:
    Value: !Ref Queue
  DeadLetterQueueUrl:
    Value: !Ref DeadLetterQueue
  PayloadBucket:
    Value: !Ref PayloadBucket

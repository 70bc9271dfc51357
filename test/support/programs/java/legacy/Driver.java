import com.amazon.sqs.javamessaging.AmazonSQSExtendedClient;
import com.amazon.sqs.javamessaging.ExtendedClientConfiguration;
import com.amazonaws.client.builder.AwsClientBuilder.EndpointConfiguration;
import com.amazonaws.services.s3.AmazonS3ClientBuilder;
import com.amazonaws.services.sqs.AmazonSQSClientBuilder;
import com.amazonaws.services.sqs.model.Message;
import com.amazonaws.services.sqs.model.MessageAttributeValue;
import com.amazonaws.services.sqs.model.ReceiveMessageRequest;
import com.amazonaws.services.sqs.model.SendMessageRequest;
import java.nio.file.Files;
import java.nio.file.Path;

class Driver {
  public static void main(String[] args) throws Exception {
    String action = args[0], queueUrl = args[2], bucket = args[3];
    var endpoint = new EndpointConfiguration(args[1], "us-east-1");
    Path body = Path.of(args[4], "body"), origin = Path.of(args[4], "origin");
    var s3 = AmazonS3ClientBuilder.standard().withEndpointConfiguration(endpoint).enablePathStyleAccess().build();
    var sqs = new AmazonSQSExtendedClient(
        AmazonSQSClientBuilder.standard().withEndpointConfiguration(endpoint).build(),
        new ExtendedClientConfiguration().withPayloadSupportEnabled(s3, bucket));

    if (action.equals("send")) {
      var attribute = new MessageAttributeValue().withDataType("String").withStringValue(Files.readString(origin));
      sqs.sendMessage(new SendMessageRequest(queueUrl, Files.readString(body)).addMessageAttributesEntry("origin", attribute));
    } else {
      var request = new ReceiveMessageRequest(queueUrl).withWaitTimeSeconds(5).withMessageAttributeNames("origin");
      Message message = sqs.receiveMessage(request).getMessages().get(0);
      Files.writeString(body, message.getBody());
      Files.writeString(origin, message.getMessageAttributes().get("origin").getStringValue());
      sqs.deleteMessage(queueUrl, message.getReceiptHandle());
    }
  }
}

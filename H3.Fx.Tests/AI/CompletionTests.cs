using H3.Fx.AI;
using Microsoft.Extensions.AI;

namespace H3.Fx.Tests.AI;

public class CompletionTests
{
    private const string Messages = """ "model":"m","messages":[{"role":"user","content":"Hi"}] """;

    [Fact]
    public async Task The_clients_settings_reach_the_model_and_the_servers_own_tool_calls_do_not_come_back()
    {
        ChatOptions options = null;
        var app = ChatCompletions.For((_, request, _) =>
        {
            options = request.Options;
            return Sources.Of<ChatResponseUpdate>(
                new(null, [new TextReasoningContent("r"), new FunctionCallContent("1", "f")])
                {
                    FinishReason = ChatFinishReason.ToolCalls,
                },
                new(ChatRole.Tool, [new FunctionResultContent("1", 2)]),
                new(null, "a") { FinishReason = ChatFinishReason.Length });
        });

        var reply = await AskAsync(
            app, """ "temperature":0.5,"max_tokens":7.0,"stop":"x","tool_choice":"none","seed":null """);

        Assert.Equal((0.5f, 7, "x", null),
            (options.Temperature, options.MaxOutputTokens, options.StopSequences.Single(), options.ModelId));
        Assert.IsType<NoneChatToolMode>(options.ToolMode);
        Assert.Equal(
            """{"index":0,"message":{"role":"assistant","reasoning_content":"r","content":"a","refusal":null},"""
                + "\"logprobs\":null,\"finish_reason\":\"length\"}",
            reply.Json["choices"][0].ToJsonString());
    }

    [Theory]
    [InlineData("\"n\":2", "'n' must be 1."), InlineData("\"stream\":\"yes\"", "'stream' must be true or false.")]
    [InlineData("\"max_tokens\":0", "'max_tokens' is out of range."),
        InlineData("\"tools\":[{}]", "'tools[0].function.name' must be a string.")]
    public async Task A_malformed_request_is_a_400_in_OpenAIs_shape(string member, string message)
    {
        var reply = await AskAsync(ChatCompletions.For((_, _, _) => throw new InvalidOperationException()), member);

        Assert.Equal((400, message), (reply.Status, (string)reply.Json["error"]["message"]));
    }

    [Fact]
    public async Task A_stream_with_no_finish_reason_ends_in_an_error_and_never_in_DONE()
    {
        var app = ChatCompletions.For((_, _, _) => Sources.Of(new ChatResponseUpdate(null, "a")));

        var (streamed, whole) = (await AskAsync(app, "\"stream\":true"), await AskAsync(app, "\"stream\":false"));

        Assert.Contains($"data: {whole.Body}\n", streamed.Body);
        Assert.DoesNotContain("[DONE]", streamed.Body);
        Assert.Equal(502, whole.Status);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task The_model_is_cancelled_when_its_client_leaves(bool isStreamed)
    {
        var (asked, cancelled) = (new Once(), new Once());
        await using var server = await ChatCompletions.For((_, _, stop) =>
        {
            stop.Register(cancelled.Set);
            asked.Set();
            return System.Threading.Channels.Channel.CreateUnbounded<ChatResponseUpdate>().Reader.ReadAllAsync(stop);
        }).ListenAsync();
        var body = $"{{{Messages},\"stream\":{(isStreamed ? "true" : "false")}}}";

        await using (await server.SendRawAsync(
            $"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: {body.Length}\r\n\r\n{body}"))
        {
            await asked;
        }

        Assert.True(await cancelled);
    }

    private static Task<Reply> AskAsync(App app, string members) =>
        app.AskAsync("POST /", Http.Content($"{{{Messages},{members}}}", "application/json"));
}

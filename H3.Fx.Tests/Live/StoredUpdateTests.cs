using System.Text.Json;
using Microsoft.Extensions.AI;
using static H3.Fx.Tests.Live.StoredItemTests;

namespace H3.Fx.Tests.Live;

/// <summary>A model's updates in a store, which are refused only for what the app reads.</summary>
public class StoredUpdateTests
{
    [Fact]
    public async Task What_a_models_updates_lose_is_refused_if_the_app_reads_it_anywhere()
    {
        var failed = new FunctionResultContent("call", null) { Exception = new TimeoutException() };
        var marked = new ChatResponseUpdate(null, "a") { AdditionalProperties = new() { ["internal"] = true } };
        Assert.NotNull(failed.Exception);
        Assert.True(marked.AdditionalProperties["internal"] is true);

        await RefusedAsync("FunctionResultContent.Exception", new ChatResponseUpdate(null, [failed]));
        await RefusedAsync("ChatResponseUpdate.AdditionalProperties", marked);
        await RefusedAsync("ChatResponseUpdate.AdditionalProperties", new Tuple<ChatResponseUpdate>(marked));

        var signed = new TextReasoningContent("a") { Annotations = [new() { AdditionalProperties = [] }] };
        signed.Annotations[0].AdditionalProperties["internal"] = true;
        await RefusedAsync("AIAnnotation.AdditionalProperties", signed);
        await RefusedAsync("FunctionCallContent.Arguments", new FunctionCallContent("call", "add", Arguments()));

        // Only a library of the app reads this one: H3.Fx.AI.
        await RefusedAsync("FunctionResultContent.Result", new FunctionResultContent("call", "sunny"));
        Assert.Null(((dynamic)new FunctionCallContent("call", "add")).Arguments);

        static Dictionary<string, object> Arguments() => new() { ["a"] = 1 };
    }

    // No code of these tests may read the two properties that are lost here.
    [Fact]
    public async Task A_models_updates_are_read_back_although_they_lose_what_the_app_never_reads()
    {
        AIContent[] contents =
        [
            new TextContent("a") { RawRepresentation = new() }, new DataContent("b"u8.ToArray(), "text/plain"),
            new UsageContent(new() { InputTokenCount = 1, AdditionalCounts = new() { ["cached"] = 1 } }),
            new FunctionCallContent("call", "add", new Dictionary<string, object> { ["a"] = JsonElement.Parse("1") }),
            new FunctionResultContent("call", JsonElement.Parse("\"sunny\"")),
        ];
        var update = new ChatResponseUpdate(ChatRole.Assistant, contents)
        {
            RawRepresentation = new(),
            CreatedAt = DateTimeOffset.UnixEpoch,
            FinishReason = ChatFinishReason.Stop,
        };

        Assert.Equal("a", (await ReadBackAsync(update)).Text);
        Assert.Equal(
            " lost-1:?AIContent.RawRepresentation?ChatResponseUpdate.RawRepresentation",
            new TopicCodec<ChatResponseUpdate>(null, null).EncodeToStore(update, null, null).Sender);
    }
}

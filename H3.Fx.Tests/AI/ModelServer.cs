using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Tests.AI;

/// <summary>A server of OpenAI's protocol, written by hand, that does what the last message says.</summary>
internal static class ModelServer
{
    public static Task<Server> StartAsync() => new App()
        .Post("/v1/chat/completions", async e =>
        {
            var messages = JsonNode.Parse(await e.Body.ReadTextAsync())["messages"].AsArray();
            var order = $"{messages[^1]["content"]}";
            return order == "busy"
                ? Result.Json(new { error = new { message = "sk-secret is over its quota" } })
                    .WithStatus(429).WithHeader("Retry-After", "7")
                : Result.EventStream(FramesAsync((string)messages[^1]["role"] == "tool" ? "answer" : order, messages));
        })
        .ListenAsync();

    private static async IAsyncEnumerable<string> FramesAsync(string order, JsonArray messages)
    {
        yield return Chunk(new { role = "assistant", content = "" });
        var (count, finish) = (0, "stop");
        switch (order.Split(' '))
        {
            case ["call", var name, .. var how]:
                yield return Chunk(new { reasoning_content = "A tool would know." });
                var arguments = how switch
                {
                    ["bare"] => "",
                    ["long"] => """{"city":"Zürich","order":1234567890123456789}""",
                    _ => """{"city":"Zürich"}""",
                };
                var function = new { name, arguments };
                yield return Chunk(
                    new { tool_calls = new[] { new { index = 0, id = "call_1", type = "function", function } } });
                finish = "tool_calls";
                break;
            case ["answer"]:
                yield return Chunk(new { content = $"It said: {messages[^1]["content"]}" });
                count = 20;
                break;
            case ["count", ..]:
                yield return Chunk(new { content = $"{messages.Count} messages" });
                break;
            default:
                count = order.StartsWith("words", StringComparison.Ordinal) ? int.Parse(order[6..], null) : 2;
                break;
        }

        for (var i = 0; i < count; i++)
        {
            yield return Chunk(new { content = $"w{i} " });
            await Task.Delay(25);
        }

        string[] ending = order switch
        {
            "cut" or "call weather cut" => [],
            "error frame" => ["""{"error":{"message":"sk-secret has failed"}}"""],
            _ => [Chunk(new { }, finish,
                new { prompt_tokens = 3, completion_tokens = count, total_tokens = 3 + count }), "[DONE]"],
        };
        foreach (var frame in ending)
        {
            yield return frame;
        }
    }

    private static string Chunk(object delta, string finish = null, object usage = null) => JsonSerializer.Serialize(new
    {
        id = "c",
        @object = "chat.completion.chunk",
        created = 1,
        model = "m",
        choices = new[] { new { index = 0, delta, finish_reason = finish } },
        usage,
    });
}

using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Tests.AI;

/// <summary>A server of OpenAI's protocol, written by hand, that does what the last message says.</summary>
/// <remarks>After a tool it repeats the results, or does what follows "then".</remarks>
internal static class ModelServer
{
    public static Task<Server> StartAsync() => new App()
        .Post("/v1/chat/completions", async e =>
        {
            var request = JsonNode.Parse(await e.Body.ReadTextAsync());
            var messages = request["messages"].AsArray();
            var order = (string)messages[^1]["role"] != "tool" ? $"{messages[^1]["content"]}"
                : $"{messages.Last(it => (string)it["role"] == "user")["content"]}".Split(" then ") is [_, var next]
                    ? next
                : "answer";
            return order == "busy"
                ? Result.Json(new { error = new { message = "sk-secret is over its quota" } })
                    .WithStatus(429).WithHeader("Retry-After", "7")
                : HasEachResultAfterItsCall(messages) ? Result.EventStream(FramesAsync(order, request))
                : Result.Error(400, "Each tool call must be followed by its result.");
        })
        .ListenAsync();

    private static bool HasEachResultAfterItsCall(JsonArray messages)
    {
        var open = new List<string>();
        foreach (var message in messages)
        {
            if ((string)message["role"] == "tool" ? !open.Remove((string)message["tool_call_id"]) : open.Count > 0)
            {
                return false;
            }

            open.AddRange(message["tool_calls"]?.AsArray().Select(call => (string)call["id"]) ?? []);
        }

        return open.Count == 0;
    }

    private static async IAsyncEnumerable<string> FramesAsync(
        string order, JsonNode request, [EnumeratorCancellation] CancellationToken stop = default)
    {
        var messages = request["messages"].AsArray();
        yield return Chunk(new { role = "assistant", content = "" });
        var (count, finish) = (0, "stop");
        switch (order.Split(' '))
        {
            case ["call", var names, .. var how]:
                yield return Chunk(
                    how is ["refusing"] ? new { refusal = "No." } : new { reasoning_content = "A tool would know." });
                var arguments = how switch
                {
                    ["bare"] => "",
                    ["long"] => """{"city":"Zürich","order":1234567890123456789}""",
                    _ => """{"city":"Zürich"}""",
                };
                foreach (var (index, name) in names.Split('+').Index())
                {
                    var (id, function) = ($"call_{index + 1}", new { name, arguments });
                    yield return Chunk(new { tool_calls = new[] { new { index, id, type = "function", function } } });
                }

                finish = "tool_calls";
                break;
            case ["answer"]:
                var results = messages.Reverse().TakeWhile(message => (string)message["role"] != "user")
                    .Where(message => (string)message["role"] == "tool")
                    .Select(message => $"{message["content"]}".Trim('"'));
                yield return Chunk(new { content = $"It said: {string.Join(", ", results.Order())}. " });
                count = 20;
                break;
            case ["wait"]:
                await Task.Delay(TimeSpan.FromSeconds(30), stop);
                break;
            case ["refuse"]:
                yield return Chunk(new { refusal = "I can" });
                yield return Chunk(new { refusal = "not." });
                break;
            case ["echo"]:
                yield return Chunk(new { content = request.ToJsonString() });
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
            await Task.Delay(25, stop);
        }

        string[] ending = order switch
        {
            [.., 'c', 'u', 't'] => [],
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

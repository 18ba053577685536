using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.AI;

namespace H3.Fx.AI;

/// <summary>
/// The server for OpenAI's clients: an app whose <c>POST /</c> gives a chat completion, streamed or not. The model is
/// cancelled when its client leaves.
/// </summary>
public static class ChatCompletions
{
    /// <summary>Answers with a model, which gets the client's messages, settings and tools.</summary>
    public static App For(IChatClient model)
    {
        ArgumentNullException.ThrowIfNull(model);
        return For((_, request, stop) => model.GetStreamingResponseAsync(request.Messages, request.Options, stop));
    }

    /// <summary>Answers with a function, which can choose the model and change what it is asked.</summary>
    public static App For(Func<Event, CompletionRequest, CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask)
    {
        ArgumentNullException.ThrowIfNull(ask);
        return new App()
            .WithErrors((_, error) => Json(ErrorOf(error.Status, error.Detail ?? error.Title)).WithStatus(error.Status))
            .Post("/", async e =>
            {
                var body = await JsonAt.ReadAsync(e);
                var request = CompletionRequest.Of(body);
                var (output, completion) = (new ModelOutput([]), new Completion(request, e.Time.GetUtcNow()));
                IAsyncEnumerable<ChatResponseUpdate> Ask(CancellationToken stop) => ask(e, request, stop);
                return body["stream"].Flag is true
                    ? Result.EventStream(completion.StreamAsync(
                            output.ReadAsync(Ask), body["stream_options"]["include_usage"].Flag is true))
                        .WithEnd(LastEvent).HoldHeaders()
                    : Json(await completion.CollectAsync(output.ReadAsync(Ask, e.Aborted)));
            });
    }

    private static Result Json(string json) => Result.Bytes(Encoding.UTF8.GetBytes(json), "application/json");

    private static SseMessage LastEvent(RunEnd end) => new(
        end.Stage == RunStage.Completed ? "[DONE]"
        : end.Problem is { ValueKind: JsonValueKind.Object } problem && problem.TryGetProperty("error", out _)
            ? problem.GetRawText()
        : ErrorOf(500, "The answer was cut off."));

    private static string ErrorOf(int status, string message) => new JsonObject
    {
        ["error"] = new JsonObject
        {
            ["message"] = message,
            ["type"] = status == 429 ? "rate_limit_error" : status < 500 ? "invalid_request_error" : "server_error",
            ["param"] = null,
            ["code"] = null,
        },
    }.ToText();
}

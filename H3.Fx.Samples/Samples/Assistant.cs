using H3.Fx.AI;
using Microsoft.Extensions.AI;

namespace H3.Fx.Samples;

/// <summary>One model, served to the AI SDK's useChat and to OpenAI's clients.</summary>
internal static class Assistant
{
    public static App Chat(IChatClient model, TopicStore? store)
    {
        // This stands in for your database: each chat's last answer, for ten minutes.
        var saved = new Topics<Saved>(
            new() { Store = store, Name = "saved", Replay = 1, MaxLag = 1, MaxMessageBytes = 128 << 20 });
        var chat = new ChatBackend(model, new() { Store = store })
        {
            // There is no sign-in here, so a chat's id is its secret.
            Owner = _ => "anyone",
            OnAnswer = (_, answer, stop) => saved[answer.ChatId]
                .PublishAsync(new(answer.Text, $"{answer.Stage}".ToLowerInvariant()), null, stop),
        };
        return chat.App.Get("/:id", async e => Result.Json(await saved[e.Params["id"]].ReadSoFarAsync(e.Aborted)));
    }

    public static App Completions(IChatClient model) => ChatCompletions.For(model);

    private sealed record Saved(string Text, string Stage);
}

using System.ComponentModel.DataAnnotations;

namespace H3.Fx.Samples;

/// <summary>A feed: the tour's messages, its visitors and its chart, on one connection.</summary>
internal static class Chat
{
    public static App On(TopicStore? store)
    {
        var rooms = new Topics<Message>(new() { Store = store, Name = "chat", Replay = 100 });
        var visitors = new Presence<string>(new() { Store = store, Name = "visitors", MaxMembers = 200 });
        return new App()
            .Get("/live", From.Query<Visitor>(), me => Result.EventStream(new LiveFeed()
                .With("messages", rooms["tour"], snapshot: rooms["tour"].ReadSoFarAsync)
                .With("visitors", visitors["tour"].Join(key: me.Name, me.Name))
                .With("chart", Chart.Latest)))
            .Post("/", From.Query<Visitor>(), From.Json<Draft>(), async (me, draft) =>
            {
                await rooms["tour"].PublishAsync(new Message(Guid.NewGuid(), me.Name, draft.Text));
                return Result.NoContent();
            });
    }

    private sealed record Visitor([Required, MaxLength(40)] string Name);

    private sealed record Draft([Required, MaxLength(500)] string Text);

    // A message may repeat what the snapshot holds, so the page tells them apart by id.
    private sealed record Message(Guid Id, string Name, string Text);
}

using H3.Fx.Client;

namespace H3.Fx.Tests.Postgres;

/// <summary>The sample, in real processes on PostgreSQL.</summary>
public class SampleTests(SharedPostgres shared) : PostgresTest(shared)
{
    [TheoryWith(Programs.Postgres), InlineData("TERM"), InlineData("KILL")]
    public async Task A_run_is_taken_over_from_a_node_that_stops_or_dies_and_gives_each_item_once(string signal)
    {
        using var first = await SampleProcess.StartAsync($"--Postgres={Address}");
        using var second = await SampleProcess.StartAsync($"--Postgres={Address}");

        // It must still be going after the signal and the handover, also on a busy machine whose nodes are cold.
        Assert.Equal(404, (await second.Client.AskAsync("/runs/none")).Status);
        (await first.Client.OpenAsync($"PUT /runs/a?count=400&delay={(signal == "TERM" ? 30 : 15)}")).Dispose();
        var tokens = new List<string>();

        await Task.Run(async () =>
        {
            await foreach (var token in second.Client.FollowEventsAsync("/runs/a"))
            {
                tokens.Add(token.Data);
                if (tokens.Count == 20)
                {
                    first.Signal(signal);
                }
            }
        }).WaitAsync(2 * Waiting.Limit);

        Assert.Equal(Enumerable.Range(0, 400).Select(i => $"t{i}"), tokens);
        var senders = await SqlAsync(
            "select sender from h3fx.messages where topic = sha256('run.default:a') and sender <> '' order by number");
        var notes = senders.Select(it => RunNote.Parse(Fx.Postgres.StoredText.Unescape(it))?.Kind).OfType<string>();
        Assert.Equal(signal == "TERM" ? "start release take-over end" : "start take-over end", string.Join(' ', notes));
    }
}

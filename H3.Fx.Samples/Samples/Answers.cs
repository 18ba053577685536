using System.ComponentModel.DataAnnotations;
using System.Runtime.CompilerServices;

namespace H3.Fx.Samples;

/// <summary>
/// Runs, which go on while their clients are away or their node dies, and can be stopped from any node.
/// </summary>
internal static class Answers
{
    private static readonly Input<string> Id = From.Route("id");
    private static readonly Output<Run<string>> Answer = To.Run<string>();

    public static App On(RunOptions options) => Serve(new(options) { TakeOver = (_, run, stop) => Rest(run, stop) });

    private static App Serve(Runs<string> runs) => new App()
        .WithServices(services => services.AddRuns(runs))
        .Put("/:id", Id, From.Query<Plan>(), From.Event, async (id, plan, e) =>
        {
            await runs[id].StartAsync(e, plan, (_, stop) => Tokens(plan, 0, stop));
            return Answer.Of(runs[id]);
        }).Produces(Answer)
        .Get("/:id", Id, id => Answer.Of(runs[id])).Produces(Answer)
        .Delete("/:id", Id, async id =>
        {
            await runs[id].StopAsync();
            return Result.NoContent();
        }).Produces(204).ProducesProblem(400);

    private static async IAsyncEnumerable<string> Rest(Run<string> run, [EnumeratorCancellation] CancellationToken stop)
    {
        var (plan, stored) = (await run.GetInputAsync<Plan>(stop), await run.ReadSoFarAsync(stop));
        await foreach (var token in Tokens(plan!, stored.Count, stop))
        {
            yield return token;
        }
    }

    private static async IAsyncEnumerable<string> Tokens(
        Plan plan, int first, [EnumeratorCancellation] CancellationToken stop)
    {
        for (var i = first; i < plan.Count; i++)
        {
            yield return i == plan.FailAt ? throw new HttpException(502, "The model has gone away.") : $"t{i}";
            await Task.Delay(plan.Delay, stop);
        }
    }

    private sealed record Plan(
        [Range(0, 100_000)] int Count = 300, [Range(0, 60_000)] int Delay = 5, int? FailAt = null);
}

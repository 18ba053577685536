using H3.Fx.OpenApi;

namespace H3.Fx.Testing;

/// <summary>One run of a check: every route's requests, and the shrinking of the first that breaks a law.</summary>
internal sealed class Survey(RouteCheck check, Examiner examiner)
{
    private const int MaxShrinkAttempts = 1000;

    private static readonly string[] UsualMethods = ["GET", "POST", "PUT", "PATCH", "DELETE"];

    // Nothing tells a quiet stream from a slow one, so each has the whole timeout. After this long the next request is
    // sent while it is still being read, so that they are waited for together.
    private static readonly TimeSpan HeadStart = TimeSpan.FromMilliseconds(50);

    private readonly Dictionary<Target, Habits> _habits = [];
    private readonly HashSet<string?> _reached = [];
    private Target? _lastWritten;

    public static async Task RunAsync(RouteCheck check)
    {
        using var visitor = new Visitor(check);
        await using var server = await visitor.StartAsync();
        using var client = server.CreateClient();
        client.Timeout = Timeout.InfiniteTimeSpan;
        var json = check.App.GetRequestJsonOptions(Document.JsonOf(server.Services));
        List<Target> targets =
        [
            .. from path in check.App.Paths
               where !check.Skip(path.Route)
               from method in path.Route.Method == "*" ? UsualMethods : [path.Route.Method]
               select new Target(path, method, check, json, server.Services),
        ];
        bool IsUsed(OwnInput own) =>
            targets.Any(target => target.Slots.Any(slot => own.IsFor(slot, target.Path.Route)));
        if (check.Inputs.Find(own => !IsUsed(own)) is { } stray)
        {
            throw new InvalidOperationException($"There is a generator for '{stray.Name}', but no such input.");
        }

        await new Survey(check, new(check, visitor, client)).RunAsync(targets);
    }

    private async Task RunAsync(List<Target> targets)
    {
        if (targets is [])
        {
            throw new InvalidOperationException("There is no route to check, so the laws would prove nothing.");
        }

        // Deleting comes last, and reading both before and after writing, so that what was stored is also shown.
        var trials = targets.OrderBy(target => target.Method switch { "GET" => 0, "DELETE" => 2, _ => 1 })
            .Select(target => target.Trials(check.Count, check.Seed))
            .ToLookup(all => all[0].Target.Method == "GET");
        var reads = trials[true].Select(all => all[0]).ToList();
        var lastToStore = trials[false].LastOrDefault(all => all[0].Target.Method != "DELETE");
        await TryAsync(trials[true].SelectMany(all => all), reads: []);
        foreach (var writes in trials[false])
        {
            _lastWritten = writes[0].Target;
            await TryAsync(writes, reads);
            await TryAsync(reads.Where(read => writes == lastToStore || !_habits[read.Target].IsEndless), reads: []);
        }

        if (targets.Find(target => !_reached.Contains(target.Route)) is { } missed)
        {
            throw new InvalidOperationException(
                $"No request got to the handler of '{missed.Route}', so the laws would prove nothing. The first "
                + $"was answered {_habits[missed].FirstStatus}. Add credentials with WithHeader, give values with "
                + "WithInput, or leave the route out with Skip.");
        }
    }

    /// <summary>Sends each request in turn, and throws for the first that breaks a law.</summary>
    /// <param name="trials">The requests.</param>
    /// <param name="reads">What may be read again after each, before the next can replace what it stored.</param>
    /// <param name="cause">The write that these requests follow.</param>
    private async Task TryAsync(IEnumerable<Trial> trials, List<Trial> reads, Trial? cause = null)
    {
        var open = new List<(Exam Exam, bool WasAlone)>();
        foreach (var trial in trials)
        {
            var exam = await examiner.BeginAsync(trial, check.Timeout, HeadStart);
            var habits = _habits[trial.Target] = _habits.GetValueOrDefault(trial.Target) ?? new(exam.Visit.Status);
            var witnesses = trial.Carries(Scalars.Probe) ? Witnesses(trial, reads) : [];
            if (exam.WasPrompt && examiner.Judge(exam) is null)
            {
                Note(exam);
            }
            else
            {
                open.Add((exam, exam.WasPrompt && open is []));

                // A write may do its storing in its body.
                if (exam.WasPrompt || exam.Head is not null || (witnesses is not [] && !habits.IsQuiet))
                {
                    await SettleAsync(open, cause);
                }
            }

            var leads = Leads.Of(exam, reads.Where(read => !_habits[read.Target].IsEndless));
            await TryAsync([.. leads, .. witnesses], reads: [], cause: trial);
        }

        await SettleAsync(open, cause);
    }

    /// <summary>The reads that could show what a write has stored: as markup only pages, but as a header any.</summary>
    private List<Trial> Witnesses(Trial write, List<Trial> reads) => reads.FindAll(read =>
        _habits[read.Target] is { IsEndless: false } habits
        && (habits.MayBePage || write.Carries(Scalars.InjectedHeader)));

    private async Task SettleAsync(List<(Exam Exam, bool WasAlone)> open, Trial? cause)
    {
        await Task.WhenAll(open.Select(sent => sent.Exam.Visit.Finished));
        open.ForEach(sent => Note(sent.Exam));
        foreach (var (exam, wasAlone) in open)
        {
            // A route may limit how many requests it serves at once, which is no fault.
            var breach = examiner.Judge(exam);
            if (breach is not null && !wasAlone && (breach == exam.Head || exam.Visit.Status is null or 429 or 503))
            {
                breach = await examiner.BreachAsync(exam.Trial, check.Timeout);
            }

            if (breach is not null)
            {
                throw await FailureAsync(exam.Trial, breach, cause);
            }
        }

        open.Clear();
    }

    private void Note(Exam exam)
    {
        _habits[exam.Trial.Target].Note(exam.Visit);
        _reached.Add(exam.Visit.WasRefused ? null : exam.Visit.Reached);
    }

    private async Task<RouteLawException> FailureAsync(Trial trial, Breach breach, Trial? cause)
    {
        var (simplest, confirmed) = trial.IsLead ? (trial, breach) : await ShrinkAsync(trial, breach);
        var wire = confirmed.Law == RouteLaw.Head ? simplest.ToWire() with { Method = "HEAD" } : simplest.ToWire();
        var (route, curl) = (trial.Target.Path.Route, wire.ToCurl());
        if (cause is not null && (trial.IsLead || confirmed.Law == RouteLaw.Escaping))
        {
            return new(confirmed, route, $"{cause.ToWire().ToCurl()}\n{curl}", check.Seed);
        }

        // It was sound before any write, and which of them spoiled it is not known.
        var history = trial.Target.Method == "GET" && _lastWritten is { } written
            ? $"{Environment.NewLine}This was seen after the requests to '{written.Route}'."
            : "";
        return new(confirmed with { Reason = confirmed.Reason + history }, route, curl, check.Seed);
    }

    private async Task<(Trial, Breach)> ShrinkAsync(Trial original, Breach breach)
    {
        // Each attempt at these takes the whole timeout, so they are hasty and few, and the last is confirmed.
        var isSlow = breach.Law is RouteLaw.NoHang or RouteLaw.Cleanup || _habits[original.Target].IsQuiet;
        var (simplest, attempts) = (original, isSlow ? 20 : MaxShrinkAttempts);
        var timeout = check.Timeout / (isSlow ? 10 : 1);
        for (var isShrinking = true; isShrinking;)
        {
            isShrinking = false;
            foreach (var candidate in original.Target.Simpler(simplest).TakeWhile(_ => attempts-- > 0))
            {
                // Once markup has been stored every request may show it, but the one that sent it is the cause.
                var isFair = breach.Law != RouteLaw.Escaping
                    || candidate.Carries(Scalars.Probe) == original.Carries(Scalars.Probe);
                if (isFair && (await examiner.BreachAsync(candidate, timeout))?.Law == breach.Law)
                {
                    (simplest, isShrinking) = (candidate, true);
                    break;
                }
            }
        }

        return simplest != original && await examiner.BreachAsync(simplest, check.Timeout) is { } again
            && again.Law == breach.Law
            ? (simplest, again)
            : (original, breach);
    }

    /// <summary>How a route has answered so far.</summary>
    private sealed class Habits(int? firstStatus)
    {
        private bool _hasShownPage;
        private bool _hasSucceeded;

        public int? FirstStatus => firstStatus;

        public bool MayBePage => _hasShownPage || !_hasSucceeded;

        /// <summary>Whether a body has been left before its end.</summary>
        public bool IsEndless { get; private set; }

        /// <summary>Whether one has taken the whole timeout.</summary>
        public bool IsQuiet { get; private set; }

        public void Note(Visit visit)
        {
            _hasShownPage |= visit.IsPage;
            _hasSucceeded |= visit.Status == 200;
            IsEndless |= visit.End == ClientEnd.Left;
            IsQuiet |= visit.HasTimedOut;
        }
    }
}

using System.Text.RegularExpressions;

namespace H3.Fx.Testing;

/// <summary>
/// Holds a visit against the route laws. Each check gives the reason for which its law is broken, or null.
/// </summary>
internal static partial class Verdicts
{
    public static readonly (RouteLaw Law, Func<Trial, Visit, string?> Check)[] Checks =
    [
        (RouteLaw.NoHang, (_, visit) => NoHang(visit)),
        (RouteLaw.NoServerError, (_, visit) => NoServerError(visit)),
        (RouteLaw.Escaping, Escaping),
        (RouteLaw.InvalidInput, InvalidInput),
        (RouteLaw.Declared, (trial, visit) =>
            IsHandlers(trial, visit) ? Declarations.Misfit(trial.Target, visit) : null),
        (RouteLaw.Cleanup, (_, visit) => Cleanup(visit)),
    ];

    /// <summary>How two answers to one address differ, if they do.</summary>
    public static string? Difference(Visit get, Visit other) =>
        other.Status is null ? "HEAD got no response."
        : get.Status != other.Status ? $"GET got {get.Status}, but HEAD {other.Status}."
        : get.MediaType != other.MediaType ? $"GET got '{get.MediaType}', but HEAD '{other.MediaType}'."
        : (get.Headers.GetValueOrDefault("Content-Length"), other.Headers.GetValueOrDefault("Content-Length"))
            is ({ } length, { } promised) && length != promised ? $"GET got {length} bytes, but HEAD said {promised}."
        : null;

    // Another route, a guard or a limit on size answers for itself.
    private static bool IsHandlers(Trial trial, Visit visit) =>
        visit.Reached == trial.Target.Route && visit.Status is not (null or 413);

    private static string? NoHang(Visit visit) =>
        visit is not { HasTimedOut: true, IsFinite: true } ? null
        : visit.Status is null ? "no response began in time."
        : $"the body of the {visit.Status} did not end in time.";

    private static string? NoServerError(Visit visit) =>
        visit.Status >= 500 ? $"the status was {visit.Status}. {visit.Log.Errors.FirstOrDefault()}".TrimEnd()
        : visit.End == ClientEnd.Broken ? $"the response broke off. {visit.Log.Errors.FirstOrDefault()}".TrimEnd()
        : null;

    private static string? Escaping(Trial trial, Visit visit)
    {
        var input = trial.Carries(Scalars.Probe) ? "an input" : "an input of an earlier request";
        return visit.Headers.ContainsKey(Scalars.InjectedHeader)
            || visit.Headers.Values.Any(value => value.AsSpan().ContainsAny('\r', '\n'))
                ? $"{input} came back as a header of its own."
            : visit.IsPage && Unescaped().Match(visit.Body) is { Success: true } found
                ? $"{input} came back unescaped in the page, as {found.Value}"
            : null;
    }

    private static string? InvalidInput(Trial trial, Visit visit)
    {
        // Another input may refuse the user before this one is looked at.
        if (trial.Fault is not var (at, name) || !trial.Target.Slots[at].IsEnforced || !IsHandlers(trial, visit)
            || visit.Status is 401 or 403)
        {
            return null;
        }

        var word = name?.Split(['.', '[', ']'], StringSplitOptions.RemoveEmptyEntries).LastOrDefault();
        var isNamed = word is null || visit.Headers.ContainsKey("Content-Encoding") || trial.Target.Method == "HEAD"
            || Regex.IsMatch(visit.Body, $@"(?<![A-Za-z]){Regex.Escape(word)}(?![A-Za-z])", RegexOptions.IgnoreCase);
        return visit.Status is not (>= 400 and < 500)
            ? $"'{name ?? "body"}' is invalid, but the status was {visit.Status}."
            : !isNamed ? $"'{name}' is invalid, but the {visit.Status} does not name it."
            : null;
    }

    private static string? Cleanup(Visit visit) =>
        visit.Status is not null && (!visit.HasEnded || visit.Log.WasSourceAbandoned)
            ? "the request went on after its client had gone. Give its source an [EnumeratorCancellation] token, and "
                + "pass that to whatever it awaits."
            : null;

    // A quote or a space matters only where it ends an attribute's value.
    [GeneratedRegex(
        """
        <zq>
        | <\w[^<>]*=\s*("[^"<>]*"|'[^'<>]*')zq=
        | <[a-z][-\w:]* ([\s/]* [^\s"'<>=/]+ (\s*=\s* ("[^"]*" | '[^']*' | [^\s"'>][^\s>]*))?)* \s+zq=
        """,
        RegexOptions.IgnoreCase | RegexOptions.IgnorePatternWhitespace | RegexOptions.NonBacktracking)]
    private static partial Regex Unescaped();
}

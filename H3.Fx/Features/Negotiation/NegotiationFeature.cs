using System.Globalization;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Chooses between representations by the Accept header.</summary>
public static class NegotiationFeature
{
    extension(Result)
    {
        /// <summary>
        /// Makes only the alternative that the client likes best, or the first if it has no preference, and adds
        /// <c>Vary: Accept</c>. If it takes none, the result is a 406.
        /// </summary>
        /// <exception cref="ArgumentException">There is no alternative, or a type is malformed.</exception>
        public static Result ByAccept(Event e, params (string MediaType, Func<Result> Make)[] alternatives)
        {
            var offers = new Offers([.. alternatives.Select(alternative => alternative.MediaType)]);
            return Varying(offers.Best(e) is { } index ? alternatives[index].Make() : offers.Refusal());
        }
    }

    extension(Handler)
    {
        /// <summary>
        /// Calls only the handler that the client likes best, or the first if it has no preference, and adds
        /// <c>Vary: Accept</c>. If it takes none, the result is a 406.
        /// </summary>
        /// <exception cref="ArgumentException">There is no alternative, or a type is malformed.</exception>
        public static Handler ByAccept(params (string MediaType, Handler Handler)[] alternatives)
        {
            var offers = new Offers([.. alternatives.Select(alternative => alternative.MediaType)]);
            var best = new EventKey<int?>();

            // Made of the combinators, which keep what each handler says of itself.
            return alternatives.Select((alternative, index) => alternative.Handler.When(e => e.Get(best) == index))
                .Aggregate(Handler.From(_ => offers.Refusal()).When(e => e.Get(best) is null), (a, b) => a.OrElse(b))
                .MapEvent(e => e.With(best, offers.Best(e)))
                .MapResult(Varying);
        }
    }

    private static Result Varying(Result result) =>
        result.Items(HeaderNames.Vary).Contains("*") ? result : result.VaryingBy(HeaderNames.Accept);

    private sealed record Preference(MediaRange Range, decimal Quality)
    {
        public (int, int) Specificity => (Range.Precision, Range.Parameters.Length);

        public static Preference? Of(MediaRange range) =>
            decimal.TryParse(range["q"] ?? "1", NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var q)
                ? new(range with { Parameters = [.. range.Parameters.Where(p => p.Name != "q")] }, Math.Min(q, 1))
                : null;
    }

    private sealed class Offers(string[] types)
    {
        private readonly MediaRange[] _types = types is [_, ..]
            ? [.. types.Select(Exact)]
            : throw new ArgumentException("Give at least one alternative.");

        // The most specific range that covers a type gives its quality. Among equals, a type that was asked for by
        // name beats one that a wildcard let in, as "application/json, */*" intends.
        public int? Best(Event e)
        {
            var accepted = e.Headers.All(HeaderNames.Accept).SelectMany(MediaRange.ParseList).Select(Preference.Of)
                .OfType<Preference>().ToList();
            return accepted is [] ? 0 : _types
                .Select(type => accepted.Where(item => item.Range.Covers(type)).MaxBy(item => item.Specificity))
                .Index()
                .Where(offer => offer.Item is { Quality: > 0 })
                .OrderByDescending(offer => (offer.Item!.Quality, offer.Item.Range.Precision))
                .Select(offer => (int?)offer.Index)
                .FirstOrDefault();
        }

        public Result Refusal() => Result.Error(406, $"This is available as: {string.Join(", ", types)}.");

        private static MediaRange Exact(string type) => MediaRange.Parse(type ?? "") is { Precision: 3 } exact
            ? exact
            : throw new ArgumentException($"'{type}' is not one media type, such as text/html.");
    }
}

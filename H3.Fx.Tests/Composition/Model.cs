namespace H3.Fx.Tests.Composition;

/// <summary>What a stack must answer. Of the order of its middleware it knows only what a cache hides.</summary>
internal static class Model
{
    /// <param name="stack">What was asked.</param>
    /// <param name="question">The request.</param>
    /// <param name="whole">The response to that request without its conditions and range.</param>
    /// <param name="reply">The response.</param>
    /// <param name="name">The prefix of the layers' names.</param>
    public static string Fault(Stack stack, Question question, Reply whole, Reply reply, string name)
    {
        var isHidden = stack.Has(stack.Body.HiddenBy) && question.Role != "owner";
        if (isHidden && $"{whole.Body}{reply.Body}".Contains(Row.Secret, StringComparison.Ordinal))
        {
            return "What was filtered has arrived.";
        }

        var guards = stack.OutsideCaches.Index().Where(layer => layer.Item.Does == Does.Guard).ToList();
        if (question.Role == "stranger" && stack.Has(Does.Guard) && (guards is not [] || reply.Status == 403))
        {
            return reply.Status == 403 ? null : "A stranger got in.";
        }

        // A guard's signature goes with a result that is declined, or that middleware further out throws at.
        if (reply.Status is not (404 or 500) && guards.Any(guard => reply[$"Guard-{name}-{guard.Index}"] != "last"))
        {
            return "A guard has not run.";
        }

        return reply.Status == 500 || whole.Status == 500
            ? MayBeRefused(stack, question) ? null : "It was refused for no reason."
            : WholeFault(stack, question, whole, isHidden) ?? DeliveryFault(stack, question, whole, reply);
    }

    // Only a cache turns a value or items into bytes before middleware further out has seen them.
    private static bool MayBeRefused(Stack stack, Question question) =>
        question.Role != "owner" && stack.Body.HiddenBy is Does.HideValue or Does.HideItems
        && stack.Layers.SkipWhile(layer => layer.Does != stack.Body.HiddenBy).Any(layer => layer.Does == Does.Cache);

    private static string WholeFault(Stack stack, Question question, Reply whole, bool isHidden)
    {
        var expected = question.Method == "HEAD" ? "" : stack.Body.Expected(isHidden) ?? whole.Body;
        var isCompressible = question is { Method: "GET", Range: null, Coding: not (null or "identity") }
            && stack.Body is { Status: 200, IsNative: false, Size: > 3, IsEvents: false }
            && stack.Has(Does.Compress) && !stack.Has(Does.KeepPrivate);

        // Text that is changed outside a cache is no longer what a step inside it has compressed.
        var mayBePlain =
            isHidden && stack.Has(Does.Cache) && stack.OutsideCaches.All(layer => layer.Does != Does.Compress);
        return whole.Status != stack.Body.Status ? $"Without conditions the status is {whole.Status}."
            : whole.Body != expected ? "The body is not the same."
            : isCompressible && !mayBePlain && whole["Content-Encoding"] is null ? "It was not compressed."
            : null;
    }

    private static string DeliveryFault(Stack stack, Question question, Reply whole, Reply reply)
    {
        if (whole.Status != 200 || stack.Body.IsNative)
        {
            return reply.Status == whole.Status ? null : "Conditions and ranges are only for a success.";
        }

        // A cache judges what it keeps, and a redactor may have changed what a handler has judged.
        var mustJudge = stack.Has(Does.JudgeConditions) || stack.Body.JudgesItself || reply["Age"] is not null;
        var due = question.Precondition(whole);
        if (due != 200 && (mustJudge || reply.Status == due))
        {
            return reply.Status == due ? null : $"RFC 9110 orders a {due}.";
        }

        // A server may ignore a range, but ours does so only where it cannot know the length, as of a stream that
        // one cache is copying for another.
        var mustServe = stack.Body.HasParts && (stack.Has(Does.ServeRanges) || stack.Body.JudgesItself)
            && stack.Layers.Count(layer => layer.Does == Does.Cache) < 2;
        var (status, body) = question.Part(whole) is { } part && (mustServe || reply.Status != 200)
            ? part
            : (200, whole.Body);
        return reply.Status != status ? $"RFC 9110 orders a {status}."
            : (body ?? reply.Body) != reply.Body ? "The body is not the same."
            : status == 206 && reply["Content-Encoding"] is not null ? "A part was compressed."
            : null;
    }
}

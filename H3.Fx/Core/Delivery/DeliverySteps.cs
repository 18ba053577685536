namespace H3.Fx;

/// <summary>
/// Work that waits until a result is sent, so that all middleware sees the same value, whatever the client asks for.
/// </summary>
public static class DeliverySteps
{
    extension(Middleware)
    {
        /// <summary>
        /// Adds a step to each result but <see cref="Result.Pass"/>, and changes nothing else. Steps are performed
        /// after all middleware, stage by stage, and within a stage innermost first. Each is performed once.
        /// </summary>
        /// <param name="stage">When it is performed.</param>
        /// <param name="step">Gives what is to be sent in a result's place.</param>
        public static Middleware OnDelivery(DeliveryStage stage, Func<Event, Result, ValueTask<Result>> step)
        {
            ArgumentNullException.ThrowIfNull(step);
            var added = new Delivery.Step(stage, step);
            return Middleware.MapResult((e, result) =>
                result is Result.Pass ? result : result with { Delivery = Delivery.With(result.Delivery, added, e) });
        }
    }
}
